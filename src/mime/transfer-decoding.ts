import type { Part } from './part.js';
import { uudecode } from './uudecode.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Only quoted-printable made of nothing but spaces and "=" goes this far without a safe place to cut. */
const MAX_HELD_BYTES = 65_536;

const DECODERS = new Map<string, (chunks: Chunks) => AsyncGenerator<Buffer>>([
  ['base64', decodeBase64],
  ['quoted-printable', decodeQuotedPrintable],
  ...['x-uuencode', 'uuencode', 'x-uuencoded', 'uuencoded', 'x-uue', 'uue'].map((name) => [name, uudecode] as const),
]);

/** A multipart has no encoding of its own, and an unknown encoding is left as it is. */
export function isEncoded(part: Part): boolean {
  return DECODERS.has(part.encoding);
}

/**
 * Whether BINARY gives the bytes that `decodeTransfer` does. Servers rewrite the line ends of text (RFC 3516
 * section 6) and the inside of messages, and differ on the trailing spaces of quoted-printable.
 */
export function binaryIsExact({ encoding, type }: Part): boolean {
  return encoding === 'base64' && !/^(?:text|message|multipart)\//.test(type);
}

export async function* decodeTransfer(chunks: Chunks, { encoding }: Part): AsyncGenerator<Buffer> {
  yield* DECODERS.get(encoding)?.(chunks) ?? chunks;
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
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    const end = safeCut(held);
    yield decode(held.subarray(0, end));
    held = held.subarray(end);
  }
  yield decode(held);
}

/** The last place that is inside no escape, soft line break or run of trailing spaces; 0 if there is none yet. */
function safeCut(text: Buffer): number {
  for (let end = text.length; end >= 3; end--) {
    if (text.length - end > MAX_HELD_BYTES) return end;
    if (/[^=\s](?:[^=\s]|\r?\n)$/.test(text.toString('latin1', end - 3, end))) return end;
  }
  return 0;
}
