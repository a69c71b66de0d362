import { closeSync, constants, createReadStream, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGunzip } from 'node:zlib';
import { withCrlf } from '../../change/content.js';
import { MIB } from '../../limits.js';
import type { Chunks } from '../../mime/transfer-decoding.js';

/** A larger file is streamed. */
const MAX_HELD_BYTES = MIB;
const GZIP = /^\x1f\x8b/;
/** How Dovecot's other compressions, and its encryption, start a file. */
const UNREADABLE = /^(?:BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|Dovecot-LZ4|CRYPTED\x03)/;
const UTF_8_MARK = '\xef\xbb\xbf';
const UTF_16 = /^(?:\xff\xfe|\xfe\xff|[^\0]\0[^\0]\0|\0[^\0]\0)/;

/** A message as it goes to a server, with CRLF after each line. `chunks` may be called more than once. */
export interface Content {
  /** All of it, if it is small. */
  bytes?: Buffer;
  chunks: () => Chunks;
}

/** Reads a file that holds one message, which may be gzipped. One that `wasEdited` loses its byte-order mark. */
export function openMessageFile(path: string, wasEdited = false): Content {
  // A named pipe would not even open without a writer.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new Error('it is no regular file');
    const isSmall = stats.size <= MAX_HELD_BYTES;
    const head = isSmall ? readFileSync(descriptor) : Buffer.alloc(16);
    if (!isSmall) readSync(descriptor, head);

    const start = head.toString('latin1', 0, 16);
    if (start === '') throw new Error('it is empty');
    if (UNREADABLE.test(start)) throw new Error('it is encrypted, or compressed other than by gzip');
    if (UTF_16.test(start)) throw new Error('it is in UTF-16, which no message is; save it as UTF-8');
    if (GZIP.test(start)) return { chunks: () => mended(pipeline(createReadStream(path), createGunzip(), () => {})) };
    const skipped = wasEdited && start.startsWith(UTF_8_MARK) ? UTF_8_MARK.length : 0;
    if (!isSmall) return { chunks: () => mended(createReadStream(path, { start: skipped })) };
    const bytes = withCrlf(head.subarray(skipped));
    return { bytes, chunks: () => [bytes] };
  } finally {
    closeSync(descriptor);
  }
}

/** What `append` takes. A large message is read once for its size, which IMAP needs first. */
export async function appendable({ bytes, chunks }: Content): Promise<{ message: Buffer | Readable; size: number }> {
  if (bytes) return { message: bytes, size: bytes.length };
  let size = 0;
  for await (const chunk of chunks()) size += chunk.length;
  // The file is opened only when its turn has come.
  async function* later(): AsyncGenerator<Buffer> {
    yield* chunks();
  }
  const stream = Readable.from(later(), { objectMode: false });
  // A small stream would be read first, and later messages would pass it meanwhile.
  return { message: size <= MAX_HELD_BYTES ? await buffer(stream) : stream, size };
}

/** Most Maildirs end their lines with LF alone. A stream's size must be that of what is sent, so it is mended here. */
async function* mended(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let afterCr = false;
  for await (const chunk of chunks) {
    // The CR that an LF at the start gets may have ended the last chunk.
    yield withCrlf(chunk).subarray(afterCr && chunk[0] === 10 ? 1 : 0);
    afterCr = chunk.at(-1) === 13;
  }
}
