import type { ListOptions } from '../../options.js';
import type { MailboxEntry, MessageEntry } from '../../index.js';
import { type Job, type Json, jsonLines } from '../job.js';
import { listedUrls, narrowed } from '../messages.js';
import type { SearchFlags } from '../search-flags.js';
import { type Columns, formatSize, formatTime, type Rows, table } from '../table.js';

const MAILBOX_COLUMNS: Columns<MailboxEntry> = {
  ATTRIBUTES: ({ attributes }) => attributes.join(' '),
  MAILBOX: ({ name }) => name,
};

const MESSAGE_COLUMNS: Columns<MessageEntry> = {
  UID: ({ uid }) => String(uid),
  'RECEIVED (UTC)': ({ internalDate }) => formatTime(internalDate),
  SIZE: ({ size }) => formatSize(size),
  FLAGS: ({ flags }) => flags.join(' '),
  FROM: ({ envelope }) => envelope.from?.[0]?.address,
  SUBJECT: ({ envelope }) => envelope.subject,
};

export const job: Job<Json & SearchFlags & ListOptions & { urls?: boolean }> = {
  output(call, { json, urls, searches, order, offset, limit }) {
    const url = narrowed(call.url, searches);
    const paging = { order, offset, limit };
    // All of the URLs can be had without a summary of each message.
    const all = Object.values(paging).every((value) => value === undefined);
    if (urls && all && url.kind !== 'message') return urlLines(listedUrls({ ...call, url }));

    const entries = call.resolver.list(url, { ...call.options, ...paging });
    if (urls) return urlLines(entries);
    if (json) return jsonLines(entries);
    return url.kind === 'server'
      ? table(entries as Rows<MailboxEntry>, MAILBOX_COLUMNS)
      : table(entries as Rows<MessageEntry>, MESSAGE_COLUMNS);
  },
};

async function* urlLines(entries: Rows<string | { url: string }>): AsyncGenerator<string> {
  for await (const entry of entries) yield `${typeof entry === 'string' ? entry : entry.url}\n`;
}
