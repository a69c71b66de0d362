import { numberOf } from '../connection/tokens.js';
import { hasCode } from '../errors.js';
import { KIB, MIB } from '../limits.js';
import { ENVELOPE_FIELDS } from '../mime/envelope.js';
import type { Part } from '../mime/part.js';
import { readFlags, readInternalDate } from '../mime/summary.js';
import { isEncoded } from '../mime/transfer-decoding.js';
import { simpleItem } from '../plan/fetch.js';
import { Message } from '../resolver/message.js';
import { isKind, isSigned, wrongKind } from '../resolver/open.js';
import type { Target } from '../resolver/target.js';
import { sectionName } from '../url/section.js';
import { Downloads } from './downloads.js';
import type { ImapMessage } from './types.js';

/** What one round trip tells of a message. */
export interface OpenMessage {
  message: Message;
  downloads: Downloads;
  summary: Pick<ImapMessage, 'uid' | 'size' | 'flags' | 'internalDate'>;
  /** The message's body. Without a `header`, the server could not look inside, and this is the whole message. */
  root: Part;
  header?: Buffer;
}

const SUMMARY = ['RFC822.SIZE', 'FLAGS', 'INTERNALDATE'].map(simpleItem);
const FIELDS = `HEADER.FIELDS (${[...ENVELOPE_FIELDS, 'References'].join(' ')})`;
const USUAL_HEADER_BYTES = 32 * KIB;
const MAX_HEADER_BYTES = MIB;
const WANTED = 'the URL of a message or of an attached message';

/** `call` is the name for errors. */
export async function openMessage(target: Target, call: string): Promise<OpenMessage> {
  if (!isKind(target, 'message') || target.url.partial) wrongKind(call, WANTED);
  if (isSigned(target)) wrongKind(call, 'an unsigned URL, since a signature does not cover other parts');
  const message = await Message.locate(target);
  const { uid, parsedSection } = message;
  if (parsedSection.text !== '') wrongKind(call, WANTED);

  const downloads = new Downloads(message);
  const fields = sectionName({ part: message.section, text: FIELDS });
  const header = downloads.section(fields, USUAL_HEADER_BYTES, MAX_HEADER_BYTES);
  const [part, size, flags, date] = await Promise.all([
    message.section === '' ? message.tree().catch(unlessUnreadable) : message.part(),
    ...SUMMARY.map((item) => target.fetch(uid, item)),
  ]);
  const summary = {
    uid,
    size: (message.section === '' ? numberOf(size?.value) : part?.size) ?? 0,
    flags: readFlags(flags?.value),
    internalDate: readInternalDate(date?.value) ?? new Date(NaN),
  };

  const whole = message.section === '' ? undefined : part;
  if (whole && whole.type !== 'message/rfc822' && whole.type !== 'message/global') wrongKind(call, WANTED);
  // Servers take the base64 of an encoded message for its header.
  const body = whole ? (isEncoded(whole) ? undefined : whole.children[0]) : part;
  if (body) return { message, downloads, summary, root: body, header: (await header).bytes };
  const unread = { section: '', type: 'message/rfc822', parameters: {}, encoding: '7bit', children: [] };
  return { message, downloads, summary, root: whole ?? { ...unread, size: summary.size } };
}

/** A sender can nest parts past our limit, or make a server write a structure that cannot be read. */
function unlessUnreadable(error: unknown): undefined {
  if (!hasCode(error, 'TOO_LARGE') && !hasCode(error, 'PROTOCOL_ERROR')) throw error;
}
