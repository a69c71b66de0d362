import { isUtf8 } from 'node:buffer';
import libmime from 'libmime';
import { KIB } from '../limits.js';
import { isHtml } from './bodies.js';
import { decodeText, isKnownCharset } from './charset.js';
import type { Part } from './part.js';
import { decodeTransfer, isEncoded } from './transfer-decoding.js';

/** A part's bytes with their transfer encoding. */
export interface Stored {
  bytes: Buffer;
  /** Whether they are only its start. */
  cut: boolean;
}

/** Browsers look at 1 KiB, but mail often has comments and styles first. */
const META_BYTES = 8 * KIB;
const META_CHARSET = /<meta\s[^<>]{0,200}?charset\s*=\s*["']?([\w.:-]+)/i;

/** The most stored bytes that one decoded byte takes, line ends included. */
export function expansionOf(part: Part): number {
  return part.encoding === 'quoted-printable' ? 3.2 : isEncoded(part) ? 1.4 : 1;
}

export async function decodedBytes(bytes: Buffer, part: Part): Promise<Buffer> {
  if (!isEncoded(part)) return bytes;
  const chunks: Buffer[] = [];
  for await (const chunk of decodeTransfer([bytes], part)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** A text part in Unicode, with lines that end in LF and are not flowed. A cut one ends in a whole character. */
export async function bodyText({ bytes, cut }: Stored, part: Part): Promise<string> {
  const decoded = await decodedBytes(cut && part.encoding === 'quoted-printable' ? wholeEscapes(bytes) : bytes, part);
  const whole = decodeText(cut ? wholeUtf8(decoded) : decoded, charsetOf(decoded, part));
  const text = (cut ? whole.replace(/[\ufffd\r\p{Surrogate}]$/u, '') : whole).replaceAll('\r\n', '\n');
  const { format, delsp } = part.parameters;
  // RFC 3676.
  const flowed = !isHtml(part) && format?.toLowerCase() === 'flowed';
  return flowed ? unflow(text, delsp?.toLowerCase() === 'yes') : text;
}

/** libmime flows on across an empty line and into a signature, so an empty line gets a noncharacter for a while. */
function unflow(text: string, deletesSpaces: boolean): string {
  const marked = text.replaceAll(' \n-- \n', '\n-- \n').replace(/^>* ?$/gm, '$&\uffff');
  return libmime.decodeFlowed(marked, deletesSpaces).replaceAll('\uffff', '');
}

function charsetOf(bytes: Buffer, part: Part): string | undefined {
  const { charset } = part.parameters;
  if (!isHtml(part) || isKnownCharset(charset)) return charset;
  const named = META_CHARSET.exec(bytes.toString('latin1', 0, META_BYTES))?.[1];
  // A tag that can be read as ASCII is not in UTF-16.
  return named && /^(?:utf-?(?:16|32)|unicode$)/i.test(named) ? undefined : named;
}

function wholeEscapes(bytes: Buffer): Buffer {
  const last = bytes.lastIndexOf('=');
  return last >= 0 && last >= bytes.length - 2 ? bytes.subarray(0, last) : bytes;
}

/** Half a character would count against the text's being UTF-8. */
function wholeUtf8(bytes: Buffer): Buffer {
  return [0, 1, 2, 3].map((less) => bytes.subarray(0, bytes.length - less)).find(isUtf8) ?? bytes;
}
