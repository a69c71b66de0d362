import type { ListOptions, MailboxEntry, MessageEntry } from '../../index.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Job, type Json, jsonLines } from '../job.js';
import { listedUrls, narrowed } from '../messages.js';
import { watchOmissions } from '../omissions.js';
import { type Columns, formatSize, formatTime, type Rows, table } from '../terminal/table.js';

const MAILBOX_COLUMNS: Columns<MailboxEntry> = {
  ATTRIBUTES: ({ attributes }) => attributes.join(' '),
  MAILBOX: ({ name }) => name,
};

const COUNT_COLUMNS: Columns<MailboxEntry> = {
  MESSAGES: ({ messages }) => messages?.toString(),
  UNSEEN: ({ unseen }) => unseen?.toString(),
  ROLE: ({ role }) => role,
  ...MAILBOX_COLUMNS,
};

export const MESSAGE_COLUMNS: Columns<MessageEntry> = {
  UID: ({ uid }) => String(uid),
  'RECEIVED (UTC)': ({ internalDate }) => formatTime(internalDate),
  SIZE: ({ size }) => formatSize(size),
  FLAGS: ({ flags }) => flags.join(' '),
  FROM: ({ envelope }) => envelope.from?.[0]?.address,
  SUBJECT: ({ envelope }) => envelope.subject,
};

export const PREVIEW_COLUMNS: Columns<MessageEntry> = {
  ...MESSAGE_COLUMNS,
  ATTACHMENT: ({ hasAttachment }) => (hasAttachment ? 'yes' : ''),
  PREVIEW: ({ preview }) => preview,
};

export const job: Job<Json & SearchFlags & ListOptions & { urls?: boolean }> = {
  async *output(given, { json, urls, searches, sort, order, offset, limit, counts, preview }) {
    const call = { ...given, url: narrowed(given.url, searches) };
    const { kind } = call.url;
    // All of the URLs can be had without a summary of each message.
    if (urls && kind !== 'message' && (sort ?? order ?? offset ?? limit) === undefined) {
      yield* urlLines(listedUrls(call));
      return;
    }

    const { logger, throwIfAny } = watchOmissions(call);
    const options = { ...call.options, logger, sort, order, offset, limit, counts, preview };
    const entries = call.resolver.list(call.url, options);
    if (urls) yield* urlLines(entries);
    else if (json) yield* jsonLines(entries);
    else if (kind === 'server') yield* table(entries as Rows<MailboxEntry>, counts ? COUNT_COLUMNS : MAILBOX_COLUMNS);
    else yield* table(entries as Rows<MessageEntry>, preview ? PREVIEW_COLUMNS : MESSAGE_COLUMNS);
    throwIfAny();
  },
};

export async function* urlLines(entries: Rows<string | { url: string }>): AsyncGenerator<string> {
  for await (const entry of entries) yield `${typeof entry === 'string' ? entry : entry.url}\n`;
}
