import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { Message } from '../download/message.js';
import { hasCode } from '../errors.js';
import { KIB, MIB } from '../limits.js';
import { barePart, isMultipart } from '../mime/bodies.js';
import type { Stored } from '../mime/body-text.js';
import { ENVELOPE_FIELDS } from '../mime/envelope.js';
import type { Part } from '../mime/part.js';
import { readFlags, readInternalDate, readSize } from '../mime/summary.js';
import { isEncoded } from '../mime/transfer-decoding.js';
import { asBody } from '../mime/wrapped.js';
import { simpleItem } from '../plan/fetch.js';
import { sectionName } from '../url/section.js';
import { Downloads } from './downloads.js';
import { headerEnd, leavesIn } from './opening-bytes.js';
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
const FIELDS = `HEADER.FIELDS (${[...ENVELOPE_FIELDS, 'References', 'Content-Type'].join(' ')})`;
const USUAL_HEADER_BYTES = 32 * KIB;
const MAX_HEADER_BYTES = MIB;
const WANTED = 'the URL of a message or of an attached message';

/**
 * `call` is the name for errors. With `startBytes`, so many of the message's first bytes come in place of its header.
 * They hold the bodies of a short message, which then needs no second round trip.
 */
export async function openMessage(target: Target, call: string, startBytes = 0): Promise<OpenMessage> {
  if (!isKind(target, 'message') || target.url.partial) wrongKind(call, WANTED);
  if (isSigned(target)) wrongKind(call, 'an unsigned URL, since a signature does not cover other parts');
  const message = await Message.locate(target);
  const { uid, parsedSection } = message;
  if (parsedSection.text !== '') wrongKind(call, WANTED);

  const downloads = new Downloads(message);
  const fields = sectionName({ part: message.section, text: FIELDS });
  const fetchHeader = (): Promise<Stored> => downloads.section(fields, USUAL_HEADER_BYTES, MAX_HEADER_BYTES);
  const starting = startBytes > 0 ? downloads.start(startBytes) : undefined;
  const header = starting ? undefined : fetchHeader();
  const [part, size, flags, date] = await Promise.all([
    message.section === '' ? message.tree().catch(unlessUnreadable) : message.part(),
    ...SUMMARY.map((item) => target.fetch(uid, item)),
  ]);
  const summary = {
    uid,
    size: (message.section === '' ? readSize(size?.value) : part?.size) ?? 0,
    flags: readFlags(flags?.value),
    internalDate: readInternalDate(date?.value) ?? new Date(0),
  };

  const attached = message.section === '' ? undefined : part;
  if (attached && attached.type !== 'message/rfc822' && attached.type !== 'message/global') wrongKind(call, WANTED);
  // Servers take the base64 of an encoded message for its header.
  const body = attached ? (isEncoded(attached) ? undefined : attached.children[0]) : part;
  if (body) {
    const start = await starting;
    const end = start && headerEnd(start.bytes);
    if (start) for (const [leaf, bytes] of leavesIn(start, body)) downloads.hold(leaf, { bytes, cut: false });
    const { bytes, cut } =
      start && end ? { bytes: start.bytes.subarray(0, end), cut: false } : await (header ?? fetchHeader());
    const withheld = cut && bytes.length === 0;
    if (!withheld && !hidesMultipart(body, bytes))
      return { message, downloads, summary, root: asBody(body), header: bytes };
  }
  return { message, downloads, summary, root: attached ?? barePart('', 'message/rfc822', summary.size) };
}

/**
 * A multipart may be given as text: by Courier if it has no MIME-Version, and by Cyrus if it names no boundary. Cyrus
 * then has its bytes only in the whole message.
 */
function hidesMultipart(body: Part, header: Buffer): boolean {
  return !isMultipart(body) && /^Content-Type:\s*multipart\//im.test(header.toString('latin1'));
}

/** A sender can nest parts past our limit, or make a server write a structure that cannot be read. */
function unlessUnreadable(error: unknown): undefined {
  if (!hasCode(error, 'TOO_LARGE') && !hasCode(error, 'PROTOCOL_ERROR')) throw error;
}
