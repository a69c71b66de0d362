import { closeSync, constants, createReadStream, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGunzip } from 'node:zlib';
import { withCrlf } from '../../change/content.js';
import { KIB, MIB } from '../../limits.js';
import type { Chunks } from '../../mime/transfer-decoding.js';

/** A larger file is streamed. */
const MAX_HELD_BYTES = MIB;
const GZIP = /^\x1f\x8b/;
/** How Dovecot's other compressions, and its encryption, start a file. */
const UNREADABLE = /^(?:BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|Dovecot-LZ4|CRYPTED\x03)/;
/** What programs put before a message: a byte-order mark, and the first line of an mbox. */
export const PREAMBLE = /^(?:\xef\xbb\xbf)?(From (?![ \t]*:)[^\r\n]*(?:\r?\n|\r))?/;
const MBOX_SEPARATOR = /[\r\n]From .{0,300}\b[A-Z][a-z]{2} [A-Z][a-z]{2} [ \d]?\d \d\d:\d\d/;
const UTF_16 = /^(?:\xff\xfe|\xfe\xff|[^\0]\0[^\0]\0|\0[^\0]\0)/;

/** A message as it goes to a server, with CRLF after each line. `chunks` may be called more than once. */
export interface Content {
  /** All of it, if it is small. */
  bytes?: Buffer;
  chunks: () => Chunks;
}

/** Reads a file that holds one message, which may be gzipped. One that `isExact` has a server's own bytes. */
export function openMessageFile(path: string, isExact = false): Content {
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
    const isGzip = GZIP.test(start);
    async function* chunks(): AsyncGenerator<Buffer> {
      const [file, mend] = [createReadStream(path), mender(isExact)];
      for await (const chunk of isGzip ? pipeline(file, createGunzip(), () => {}) : file) yield mend(chunk as Buffer);
    }
    if (isGzip || !isSmall) return { chunks };
    const bytes = mender(isExact)(head);
    return { bytes, chunks: () => [bytes] };
  } finally {
    closeSync(descriptor);
  }
}

/** What `append` takes. A large message is read once for its size, which IMAP needs first, and again as it is sent. */
export async function appendable(content: Content): Promise<{ message: () => Buffer | Readable; size: number }> {
  const stream = (): Readable => Readable.from(content.chunks(), { objectMode: false });
  let size = 0;
  for await (const chunk of content.chunks()) size += chunk.length;
  if (!content.bytes && size > MAX_HELD_BYTES) return { message: stream, size };
  // A small stream would be read first, and later messages would pass it meanwhile.
  const bytes = content.bytes ?? (await buffer(stream()));
  return { message: () => bytes, size };
}

/** Whether a file is an mbox of several messages. */
export async function holdsSeveral(path: string): Promise<boolean> {
  let text = '';
  for await (const chunk of openMessageFile(path, true).chunks()) {
    if (!text && !PREAMBLE.exec(chunk.toString('latin1', 0, KIB))?.[1]) break;
    if (MBOX_SEPARATOR.test((text = text.slice(-KIB) + chunk.toString('latin1')))) return true;
  }
  return false;
}

/**
 * Gives a function that turns each chunk of a file, in order, into what is sent: CRLF after each line, and no preamble.
 * A bare CR counts as a line's end only where the header's lines end that way, as on an old Mac.
 */
function mender(isExact: boolean): (chunk: Buffer) => Buffer {
  let endsWithCr = isExact ? false : undefined;
  let afterCr = false;
  return (chunk) => {
    if (endsWithCr === undefined) {
      const start = chunk.toString('latin1', 0, 16 * KIB);
      const [beforeLf = ''] = start.split('\n', 1);
      endsWithCr = beforeLf === start ? /\r[^\r]/.test(start) : /\r\r[^\r]/.test(beforeLf);
      chunk = chunk.subarray(PREAMBLE.exec(start)?.[0].length);
    }
    // An LF at the start belongs to the CR that ended the last chunk.
    const skipped = afterCr && chunk[0] === 10 ? 1 : 0;
    afterCr = chunk.at(-1) === 13;
    if (!endsWithCr) return withCrlf(chunk).subarray(skipped);
    return Buffer.from(chunk.toString('latin1', skipped).replace(/\r\n?|\n/g, '\r\n'), 'latin1');
  };
}
