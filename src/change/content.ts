/** A message to store, from what the caller has given. Servers refuse or mangle a bare line feed and a NUL. */

import type { Settings } from '../call/settings.js';
import { collect } from '../download/chunks.js';
import { ImapUrlError } from '../errors.js';
import { MIB } from '../limits.js';
import { waitFor } from '../waiting.js';
import type { Append } from './append-batch.js';
import { START_BYTES } from './likeness.js';

export type Content = Pick<Append, 'pieces' | 'likeness' | 'upload'>;
type Stream = AsyncIterable<Uint8Array | string>;

/** Up to this size, messages are held whole and share commands. */
const SMALL_BYTES = MIB;
const CHUNK_BYTES = MIB / 4;

function badMessage(problem: string, cause?: unknown): never {
  throw new ImapUrlError('INVALID_OPTION', `The message ${problem}.`, { cause });
}

export function bytesOf(given: unknown): Buffer {
  if (typeof given !== 'string' && !ArrayBuffer.isView(given)) {
    badMessage('must be text, bytes, a stream of them, or a list of text, bytes and { url }');
  }
  const bytes =
    typeof given === 'string' ? Buffer.from(given) : Buffer.from(given.buffer, given.byteOffset, given.byteLength);
  if (bytes.includes(0)) badMessage('has a NUL byte, which IMAP cannot store; encode that part as base64');
  return bytes;
}

/** A copy, with CRLF for each bare line feed. */
export function withCrlf(bytes: Buffer): Buffer {
  const nextBare = (from: number): number => {
    let at = bytes.indexOf(10, from);
    while (at > 0 && bytes[at - 1] === 13) at = bytes.indexOf(10, at + 1);
    return at;
  };
  let count = 0;
  for (let at = nextBare(0); at >= 0; at = nextBare(at + 1)) count++;
  const mended = Buffer.allocUnsafe(bytes.length + count);
  let [from, to] = [0, 0];
  for (let at = count > 0 ? nextBare(0) : -1; at >= 0; at = nextBare((from = at) + 1)) {
    to += bytes.copy(mended, to, from, at);
    mended[to++] = 13;
  }
  bytes.copy(mended, to, from);
  return mended;
}

export function heldContent(given: Buffer): Content {
  if (given.length === 0) badMessage('is empty');
  const bytes = withCrlf(given);
  const likeness = { size: bytes.length, start: bytes.subarray(0, START_BYTES) };
  if (bytes.length <= SMALL_BYTES) return { pieces: [bytes], likeness };
  return { pieces: [bytes.length], likeness, upload: (beforeLast) => inChunks([bytes], bytes.length, beforeLast) };
}

/** A large stream of a known size is sent as it is read, and so only once. */
export async function streamContent(stream: Stream, size: number | undefined, settings: Settings): Promise<Content> {
  if (size === undefined || size <= SMALL_BYTES)
    return heldContent(await collect(exactly(stream, size, settings), settings.maxBytes));
  const likeness = { size, start: Buffer.alloc(0) };
  let isSpent = false;
  async function* read(): AsyncGenerator<Buffer> {
    if (isSpent)
      throw new ImapUrlError('CONNECTION_LOST', 'The connection was lost during the upload. Nothing was stored.');
    isSpent = true;
    for await (const chunk of exactly(stream, size, settings)) {
      const room = START_BYTES - likeness.start.length;
      if (room > 0) likeness.start = Buffer.concat([likeness.start, chunk.subarray(0, room)]);
      yield chunk;
    }
  }
  return { pieces: [size], likeness, upload: (beforeLast) => inChunks(read(), size, beforeLast) };
}

async function* exactly(stream: Stream, size: number | undefined, settings: Settings): AsyncGenerator<Buffer> {
  const chunks = stream[Symbol.asyncIterator]();
  let length = 0;
  try {
    for (;;) {
      const reading = chunks.next().catch((cause: unknown) => badMessage('could not be read from its stream', cause));
      const next = await waitFor(reading, "the message's stream", settings);
      if (next.done) break;
      const chunk = bytesOf(next.value);
      if ((length += chunk.length) > (size ?? Infinity)) badMessage(`is longer than its size of ${size} bytes`);
      yield chunk;
    }
  } finally {
    chunks.return?.().catch(() => undefined);
  }
  if (length < (size ?? 0)) badMessage(`ends after ${length} of its ${size} bytes`);
}

/** The last byte is held back until the source has ended well, since some servers store a literal as soon as it is whole. */
async function* inChunks(
  source: AsyncIterable<Buffer> | Buffer[],
  size: number,
  beforeLast: () => void,
): AsyncGenerator<Buffer> {
  let left = size - 1;
  let last = Buffer.alloc(0);
  for await (const chunk of source) {
    const sendable = chunk.subarray(0, left);
    left -= sendable.length;
    if (sendable.length < chunk.length) last = Buffer.from(chunk.subarray(-1));
    for (let at = 0; at < sendable.length; at += CHUNK_BYTES) yield sendable.subarray(at, at + CHUNK_BYTES);
  }
  beforeLast();
  yield last;
}
