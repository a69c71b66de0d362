import { isUtf8 } from 'node:buffer';
import { hasCode } from '../errors.js';
import { KIB, MAX_NUMBER } from '../limits.js';
import { findPart, type Part } from '../mime/part.js';
import { binaryIsExact, type Chunks, decodeTransfer, isEncoded } from '../mime/transfer-decoding.js';
import { type Range, sectionItem, WHOLE } from '../plan/fetch.js';
import { type BodyItem, MAX_WINDOW_BYTES, partialOf } from '../plan/request.js';
import { isThrottle } from '../session/refusals.js';
import { isContent, sectionOf } from '../url/section.js';
import type { ImapMessageUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';
import { EMPTY, isLastByte, readWindow } from './checked-range.js';
import { sliceChunks, within } from './chunks.js';
import type { Message } from './message.js';
import { readWindows } from './read-ahead.js';

const MAX_HEADER_BYTES = 16 * KIB;

/** The bytes that a URL stands for. */
export interface Content {
  /** `firstWindow` is about the most to fetch before any bytes are given. */
  read(range: Range, firstWindow: number): Chunks;
  /** The exact length, where the server can tell it without sending the bytes. */
  measure(): Promise<number | undefined>;
  /** The length that `measure` will give if the server is right, a round trip sooner. */
  guess?(): Promise<number | undefined>;
  /** About how many bytes the server holds for it. */
  storedSize?: number;
}

/** Bytes that are all here. */
export function heldContent({ pieces, length }: Bytes): Content {
  return { read: (range) => sliceChunks(pieces, range), measure: () => Promise.resolve(length) };
}

export async function messageContent(message: Message, decode: boolean): Promise<Content> {
  const stored = storedContent(message);
  if (isMimeHeader(message.target.url)) return mimeHeaderContent(message, stored);
  if (!decode || !isContent(message.parsedSection)) return stored;
  const part = await message.part();
  const local = { ...(isEncoded(part) ? decodedContent(stored, part) : stored), storedSize: part.size };
  if (!serverMayDecode(message.target.url, part)) return local;

  // The first stored bytes may have come with the structure. If they are all there are, nothing more is asked.
  const first = await message.peek(sectionItem('BODY.PEEK', message.section, WHOLE))?.catch(() => undefined);
  const start = first?.value instanceof Bytes ? first.value : undefined;
  const isWhole = first && start && start.length < first.asked;
  if ((isWhole && (isEncoded(part) || !mayHideNul(start.joined(), part))) || !(await message.target.offers('BINARY')))
    return local;
  // BINARY takes only a part's number.
  const known = start && isEncoded(part) ? decodeTransfer(start.pieces, part) : [];
  const binary = binaryContent(message.atSection(part.section), part, local, known);
  return {
    ...binary,
    // Dovecot decodes the whole part for each window that it is asked for.
    read: (range, firstWindow) => {
      const isManyWindows = Math.min(range.length, part.size) > 1.5 * MAX_WINDOW_BYTES;
      return (isEncoded(part) && range.offset === 0 && isManyWindows ? local : binary).read(range, firstWindow);
    },
    storedSize: part.size,
  };
}

/**
 * Whether a part's header names its encoding once, plainly, and as the structure does. Otherwise a server may read it by
 * other rules for BINARY, and the part would have two contents.
 */
async function isPlainlyEncoded(message: Message, part: Part): Promise<boolean> {
  const root = await message.tree();
  const outer = part.section.replace(/\.?\d+$/, '');
  const isBody = findPart(root, { ...sectionOf(outer), text: 'TEXT' }) === part;
  const header = isBody ? `${outer}${outer && '.'}HEADER.FIELDS (Content-Transfer-Encoding)` : `${part.section}.MIME`;
  const { value } = await message.fetch(sectionItem('BODY.PEEK', header, { offset: 0, length: MAX_HEADER_BYTES }));
  if (!(value instanceof Bytes) || value.length >= MAX_HEADER_BYTES) return false;
  const fields = [...value.byteString().matchAll(/^content-transfer-encoding\s*:(.*(?:\r?\n[ \t].*)*)/gim)];
  return fields.length < 2 && (fields[0]?.[1] ?? '7bit').trim().toLowerCase() === part.encoding;
}

/**
 * A URL's PARTIAL counts stored bytes, and BINARY would count decoded ones. A part without an encoding may hold NUL,
 * which only BINARY can carry (RFC 3516 section 1).
 */
export function serverMayDecode(url: ImapMessageUrl, part: Part): boolean {
  const isRaw = /^(?:[78]bit|binary)$/.test(part.encoding) && !/^(?:message|multipart)\//.test(part.type);
  return (binaryIsExact(part) || isRaw) && !url.partial;
}

/** Dovecot sends 0x80 in place of NUL. Text in UTF-8 has that byte often, and NUL never. */
function mayHideNul(bytes: Buffer, { encoding, type }: Part): boolean {
  return bytes.includes(0x80) && !(encoding !== 'binary' && type.startsWith('text/') && isUtf8(bytes));
}

export function decodedContent(stored: Content, part: Part): Content {
  return {
    // Always in windows, since maxBytes counts the decoded bytes and not the stored ones.
    read: (range, firstWindow) =>
      sliceChunks(decodeTransfer(stored.read(WHOLE, Math.min(firstWindow, MAX_WINDOW_BYTES)), part), range),
    measure: () => Promise.resolve(undefined),
  };
}

function storedContent(message: Message): Content {
  const partial = partialOf(message.target.url);
  const fit = (size: number | undefined): number | undefined =>
    size && Math.max(0, Math.min(size - partial.offset, partial.length));
  return {
    read: (range, firstWindow) => windows(message, within(partial, range), firstWindow),
    guess: async () => fit(await message.sectionSize()),
    measure: async () => fit(await confirmSize(message, 'BODY.PEEK', await message.sectionSize())),
  };
}

/** Whether a URL stands for all of a part's MIME header. */
export function isMimeHeader({ section, partial }: ImapMessageUrl): boolean {
  return section !== undefined && !partial && sectionOf(section).text === 'MIME';
}

/**
 * A MIME header ends in the blank line before the part's body (RFC 3501 section 6.4.5). Some servers leave that line
 * out, and a message that is joined from the header and the body would then have a broken part.
 */
function mimeHeaderContent(message: Message, stored: Content): Content {
  async function* whole(firstWindow: number): AsyncGenerator<Buffer> {
    let end = '\n';
    for await (const chunk of stored.read(WHOLE, firstWindow)) {
      end = (end + chunk.subarray(-3).toString('latin1')).slice(-3);
      yield chunk;
    }
    // A part without a body need not have the line.
    if (/\n\r?\n$/.test(end) || (await message.part()).size === 0) return;
    yield Buffer.from(end.endsWith('\n') ? '\r\n' : '\r\n\r\n');
  }
  return { ...stored, read: (range, firstWindow) => sliceChunks(whole(firstWindow), range) };
}

/** Decoded by the server (RFC 3516) after the `known` start, or by `local` from the point at which the server refuses. */
function binaryContent(message: Message, part: Part, local: Content, known: Chunks): Content {
  // A refusal may come as a bare NO, a NIL or a BYE. If the message or the server is really gone, `local` says so.
  const rethrowUnlessRefusal = (error: unknown): undefined => {
    const codes = ['SERVER_REFUSED', 'MESSAGE_NOT_FOUND', 'PART_NOT_FOUND', 'CONNECTION_LOST'] as const;
    if (isThrottle(error) || !codes.some((code) => hasCode(error, code))) throw error;
  };
  let agreement: Promise<boolean | undefined> | undefined;
  /** The header shares the round trip of the first thing that is asked of BINARY. */
  const ifAgreed = async <Result>(ask: () => Promise<Result>): Promise<Result | undefined> => {
    agreement ??= isPlainlyEncoded(message, part).catch(rethrowUnlessRefusal);
    const [agrees, result] = await Promise.all([agreement, ask().catch(rethrowUnlessRefusal)]);
    return agrees ? result : undefined;
  };
  let hint: Promise<number | undefined> | undefined;
  const guess = (): Promise<number | undefined> =>
    (hint ??= ifAgreed(() => message.number(sectionItem('BINARY.SIZE', message.section))));
  return {
    async *read(range, firstWindow) {
      let offset = 0;
      const rest = (): Range => within(range, { offset, length: Infinity });
      let isDone = false;
      async function* fromServer(): AsyncGenerator<Buffer> {
        yield* sliceChunks(known, range);
        const size = offset > 0 ? Math.max(firstWindow, MAX_WINDOW_BYTES) : firstWindow;
        const first =
          rest().length > 0 ? await ifAgreed(() => readWindow(message, 'BINARY.PEEK', rest(), size)) : EMPTY;
        if (first) yield* readWindows(message, 'BINARY.PEEK', first);
        isDone = first !== undefined;
      }
      try {
        for await (const chunk of fromServer()) {
          offset += chunk.length;
          yield chunk;
        }
      } catch (error) {
        rethrowUnlessRefusal(error);
      }
      if (!isDone) yield* local.read(rest(), firstWindow);
    },
    guess,
    measure: async () => confirmSize(message, 'BINARY.PEEK', await guess()).catch(rethrowUnlessRefusal),
  };
}

async function* windows(message: Message, range: Range, firstWindow: number): AsyncGenerator<Buffer> {
  if (range.length > 0) yield* readWindows(message, 'BODY.PEEK', readWindow(message, 'BODY.PEEK', range, firstWindow));
}

/** A server's size is only a hint. It is exact if there is one byte, and only one, from the last on. */
async function confirmSize(message: Message, name: BodyItem, hint: number | undefined): Promise<number | undefined> {
  return hint && hint < MAX_NUMBER && (await isLastByte(message, name, hint - 1)) ? hint : undefined;
}
