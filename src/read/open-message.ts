import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { Message } from '../download/message.js';
import { hasCode } from '../errors.js';
import { barePart, isMessage, isMultipart } from '../mime/bodies.js';
import type { Stored } from '../mime/body-text.js';
import { ENVELOPE_FIELDS } from '../mime/envelope.js';
import { MAX_HEADER_BYTES } from '../mime/header-list.js';
import type { Part } from '../mime/part.js';
import { readFlags, readInternalDate, readSize } from '../mime/summary.js';
import { isEncoded } from '../mime/transfer-decoding.js';
import { asBody } from '../mime/wrapped.js';
import { simpleItem } from '../plan/fetch.js';
import { sectionName } from '../url/section.js';
import { Downloads, USUAL_HEADER_BYTES } from './downloads.js';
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
  /** All of the header, where it was asked for and `header` has only the envelope's fields. */
  wholeHeader?: Promise<Stored>;
}

const SUMMARY = ['RFC822.SIZE', 'FLAGS', 'INTERNALDATE'].map(simpleItem);
const FIELDS = `HEADER.FIELDS (${[...ENVELOPE_FIELDS, 'References', 'Content-Type'].join(' ')})`;
const WANTED = 'the URL of a message or of an attached message';

/**
 * `call` is the name for errors. With `startBytes`, the whole header is wanted, and so many of the message's first bytes
 * come in its place. They hold the bodies of a short message, which then needs no second round trip.
 */
export async function openMessage(target: Target, call: string, startBytes?: number): Promise<OpenMessage> {
  if (!isKind(target, 'message') || target.url.partial) wrongKind(call, WANTED);
  if (isSigned(target)) wrongKind(call, 'an unsigned URL, since a signature does not cover other parts');
  const message = await Message.locate(target);
  const { uid, parsedSection } = message;
  if (parsedSection.text !== '') wrongKind(call, WANTED);

  const downloads = new Downloads(message);
  const starting = startBytes ? downloads.start(startBytes) : undefined;
  let wholeHeader: Promise<Stored> | undefined;
  const fetchHeader = (): Promise<Stored> => {
    // The fields are asked for too, since they may stand past the limit of a huge header.
    if (startBytes !== undefined) wholeHeader = fetchWholeHeader(message);
    return fetchFields(downloads, message.section);
  };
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
  if (attached && !isMessage(attached)) wrongKind(call, WANTED);
  // Servers take the base64 of an encoded message for its header.
  const body = attached ? (isEncoded(attached) ? undefined : attached.children[0]) : part;
  if (body) {
    if (!isMultipart(body)) downloads.onlyPart = body;
    const start = await starting;
    const end = start && headerEnd(start.bytes);
    if (start)
      for (const [leaf, { header, bytes }] of leavesIn(start, body))
        downloads.hold(leaf, { bytes, cut: false }, header);
    const { bytes, cut } =
      start && end ? { bytes: start.bytes.subarray(0, end), cut: false } : await (header ?? fetchHeader());
    const withheld = cut && bytes.length === 0;
    if (!withheld && !hidesMultipart(body, bytes))
      return { message, downloads, summary, root: asBody(body), header: bytes, wholeHeader };
  }
  return { message, downloads, summary, root: attached ?? barePart('', 'message/rfc822', summary.size) };
}

/** The fields that a read makes use of, of the message at `section`. */
export function fetchFields(downloads: Downloads, section: string): Promise<Stored> {
  return downloads.section(sectionName({ part: section, text: FIELDS }), USUAL_HEADER_BYTES, MAX_HEADER_BYTES);
}

/** It is cut at `maxBytes`, and takes none of that from the bodies. */
function fetchWholeHeader(message: Message): Promise<Stored> {
  const most = Math.max(0, Math.min(MAX_HEADER_BYTES, message.target.settings.maxBytes - 1));
  const section = sectionName({ part: message.section, text: 'HEADER' });
  return new Downloads(message).section(section, USUAL_HEADER_BYTES, most);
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
