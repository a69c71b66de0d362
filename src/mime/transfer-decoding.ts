import type { Part } from './part.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** A multipart has no encoding of its own, and an unknown encoding is left as it is. */
export function isEncoded(part: Part): boolean {
  return part.encoding === 'base64' || part.encoding === 'quoted-printable';
}

/**
 * Whether BINARY gives the bytes that `decodeTransfer` does. Servers rewrite the line ends of text (RFC 3516
 * section 6) and the inside of messages, and differ on the trailing spaces of quoted-printable.
 */
export function binaryIsExact({ encoding, type }: Part): boolean {
  return encoding === 'base64' && !/^(?:text|message|multipart)\//.test(type);
}

export function decodeTransfer(chunks: Chunks, { encoding }: Part): AsyncGenerator<Buffer> {
  return encoding === 'base64' ? decodeBase64(chunks) : decodeQuotedPrintable(chunks);
}

async function* decodeBase64(chunks: Chunks): AsyncGenerator<Buffer> {
  const decoder = new (await import('libbase64')).Decoder();
  for await (const chunk of chunks) {
    decoder.write(chunk);
    for (let decoded; (decoded = decoder.read() as Buffer | null);) yield decoded;
  }
  yield* decoder.end();
}

/** libqp's own stream holds its whole input, so it gets the text in pieces that decode alike on their own. */
async function* decodeQuotedPrintable(chunks: Chunks): AsyncGenerator<Buffer> {
  const { decode } = await import('libqp');
  let held: Buffer[] = [];
  for await (const chunk of chunks) {
    const end = safeCut(chunk);
    if (end > 0) {
      yield decode(Buffer.concat([...held, chunk.subarray(0, end)]));
      held = [];
    }
    held.push(chunk.subarray(end));
  }
  yield decode(Buffer.concat(held));
}

/** The last place that is inside no escape, soft line break or run of trailing spaces; 0 if there is none. */
function safeCut(chunk: Buffer): number {
  const lineEnd = chunk.lastIndexOf('\n') + 1;
  if (lineEnd > 0) return lineEnd;
  for (let end = chunk.length; end >= 2; end--) {
    if (/^[^=][^=\s]$/.test(chunk.toString('latin1', end - 2, end))) return end;
  }
  return 0;
}
