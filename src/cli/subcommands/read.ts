import { wrongKind } from '../../call/open.js';
import type { MailAddress } from '../../mime/envelope.js';
import type { ImapMessage } from '../../read/types.js';
import { placed } from '../errors/failure.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { lookAhead } from '../look-ahead.js';
import { findMessages, placeOf } from '../messages.js';
import { printable } from '../terminal/printable.js';
import { formatSize, formatTime } from '../terminal/table.js';

const LOOK_AHEAD = 16;

export const job: Job<Json & SearchFlags> = {
  async *output(call, { json, searches }) {
    if (call.url.kind === 'server') wrongKind('readImapUrl', 'a message, mailbox or search URL');
    const { messages } = await findMessages(call, searches);
    const read = lookAhead(messages, LOOK_AHEAD, (message) =>
      call.resolver.read(message.url, message.options).catch((error: unknown) => {
        throw placed(error, call.url.kind === 'message' ? undefined : placeOf({ ...message, place: undefined }));
      }),
    );
    for await (const message of read) yield json ? jsonLine(message) : shown(message);
  },
};

/** The text is indented, so that none of it can pass for a header or for the start of the next message. */
function shown({ url, envelope, internalDate, attachments, truncated, text }: ImapMessage): string {
  const time = formatTime(envelope.date ?? internalDate);
  const fields: [string, string | undefined][] = [
    ['URL', url],
    ['From', addresses(envelope.from)],
    ['To', addresses(envelope.to)],
    ['Cc', addresses(envelope.cc)],
    ['Date', time && `${time} UTC`],
    ['Subject', envelope.subject],
    ...attachments.map(({ section, filename = '(no name)', type, size }): [string, string] => [
      'Attachment',
      `${filename} (section ${section}, ${type}, ${formatSize(size)})`,
    ]),
    ['Truncated', truncated ? 'the text is too long to show whole' : undefined],
  ];
  const header = fields.flatMap(([name, value]) => (value ? `${name}: ${printable(value)}\n` : [])).join('');
  const lines = text.trimEnd().split(/\r?\n/);
  return `${header}\n${lines.map((line) => line && `  ${line.split('\t').map(printable).join('\t')}`).join('\n')}\n\n`;
}

function addresses(list: MailAddress[] = []): string {
  return list.map(({ name, address }) => (name ? `${JSON.stringify(name)} <${address}>` : address)).join(', ');
}
