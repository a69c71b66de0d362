import { ImapUrlError } from '../errors.js';
import type { Chunks } from '../mime/transfer-decoding.js';
import type { Range } from '../plan/fetch.js';
import { Bytes } from '../wire/bytes.js';

export function tooLarge(maxBytes: number): ImapUrlError {
  return new ImapUrlError('TOO_LARGE', `The result is past the limit of ${maxBytes} bytes`, { remedy: 'maxBytes' });
}

/** All the chunks in one Buffer with memory of its own. */
export async function collect(chunks: Chunks, maxBytes: number): Promise<Buffer> {
  const all: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > maxBytes) throw tooLarge(maxBytes);
    all.push(chunk);
  }
  return new Bytes(all).copy();
}

/** The bytes of `range`. Reads no further than its end. */
export async function* sliceChunks(chunks: Chunks, { offset, length }: Range): AsyncGenerator<Buffer> {
  let position = 0;
  for await (const chunk of chunks) {
    const piece = chunk.subarray(Math.max(0, offset - position), Math.min(chunk.length, offset + length - position));
    position += chunk.length;
    if (piece.length > 0) yield piece;
    if (position >= offset + length) return;
  }
}

/** A range within a range, counted from the outer one's own start. */
export function within(outer: Range, { offset, length }: Range): Range {
  return { offset: outer.offset + offset, length: Math.min(length, outer.length - offset) };
}
