import { hasCode } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { isContent, type Part } from '../mime/part.js';
import { binaryIsExact, type Chunks, decodeTransfer, isEncoded } from '../mime/transfer-decoding.js';
import { type Range, sectionItem, simpleItem, WHOLE } from '../plan/fetch.js';
import type { ImapMessageUrl } from '../url/types.js';
import { sliceChunks, within } from './chunks.js';
import type { Message } from './message.js';
import { type BodyItem, isLastByte, MAX_WINDOW_BYTES, readWindow, readWindows } from './windows.js';

/** The bytes that a URL stands for. */
export interface Content {
  /** `firstWindow` is the most to fetch before any bytes are given. */
  read(range: Range, firstWindow: number): Chunks;
  /** The exact length, where the server can tell it without sending the bytes. */
  measure(): Promise<number | undefined>;
}

export function partialOf({ partial }: ImapMessageUrl): Range {
  return partial ? { offset: partial.offset, length: partial.length ?? Infinity } : WHOLE;
}

export async function messageContent(message: Message, decode: boolean): Promise<Content> {
  const stored = storedContent(message);
  if (!decode || !isContent(message.parsedSection)) return stored;
  const part = await message.part();
  if (!isEncoded(part)) return stored;

  const { target } = message;
  const local = decodedContent(stored, part);
  if (!serverMayDecode(target.url, part) || !(await target.offers('BINARY'))) return local;
  // BINARY takes only a part's number.
  return binaryContent(message.atSection(part.section), local);
}

/** A URL's PARTIAL counts stored bytes, and BINARY would count decoded ones. */
export function serverMayDecode(url: ImapMessageUrl, part: Part): boolean {
  return binaryIsExact(part) && !url.partial;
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
  return {
    read: (range, firstWindow) => windows(message, 'BODY.PEEK', within(partial, range), firstWindow),
    async measure() {
      const hint =
        message.section === ''
          ? await message.number(simpleItem('RFC822.SIZE'))
          : isContent(message.parsedSection) && (await message.part()).size;
      const size = await confirmSize(message, 'BODY.PEEK', hint || undefined);
      return size && Math.max(0, Math.min(size - partial.offset, partial.length));
    },
  };
}

/** Decoded by the server (RFC 3516), or by `local` from the point at which the server refuses. */
function binaryContent(message: Message, local: Content): Content {
  // A refusal may come as a bare NO, a NIL or a BYE. If the message or the server is really gone, `local` says so.
  const rethrowUnlessRefusal = (error: unknown): undefined => {
    const codes = ['SERVER_REFUSED', 'MESSAGE_NOT_FOUND', 'PART_NOT_FOUND', 'CONNECTION_LOST'] as const;
    if (!codes.some((code) => hasCode(error, code))) throw error;
  };
  return {
    async *read(range, firstWindow) {
      let offset = 0;
      try {
        for await (const chunk of windows(message, 'BINARY.PEEK', range, firstWindow)) {
          offset += chunk.length;
          yield chunk;
        }
      } catch (error) {
        rethrowUnlessRefusal(error);
        yield* local.read(within(range, { offset, length: Infinity }), firstWindow);
      }
    },
    measure: () =>
      message
        .number(sectionItem('BINARY.SIZE', message.section))
        .then((hint) => confirmSize(message, 'BINARY.PEEK', hint))
        .catch(rethrowUnlessRefusal),
  };
}

async function* windows(message: Message, name: BodyItem, range: Range, firstWindow: number): AsyncGenerator<Buffer> {
  if (range.length > 0) yield* readWindows(message, name, readWindow(message, name, range, firstWindow));
}

/** A server's size is only a hint. It is exact if there is one byte, and only one, from the last on. */
async function confirmSize(message: Message, name: BodyItem, hint: number | undefined): Promise<number | undefined> {
  return hint && hint < MAX_NUMBER && (await isLastByte(message, name, hint - 1)) ? hint : undefined;
}
