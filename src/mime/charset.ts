import { isAscii, isUtf8 } from 'node:buffer';

import japanese from 'encoding-japanese';
import iconv from 'iconv-lite';
import libmime from 'libmime';

import { decodeHz, decodeIso2022 } from './shifted-charsets.js';

const BYTE_ORDER_MARKS = [
  ['\xef\xbb\xbf', 'utf8'],
  ['\xff\xfe\0\0', 'utf32le'],
  ['\0\0\xfe\xff', 'utf32be'],
  ['\xff\xfe', 'utf16le'],
  ['\xfe\xff', 'utf16be'],
] as const;

/** Labels, as bare letters and digits, that the libraries lack or read too narrowly. Empty where they say nothing. */
const LABELS: [RegExp, string][] = [
  [/ascii|^ansix34|^iso646(?:us|irv)|^(?:us|binary|base64|hex|utf7imap)$/, ''],
  [/utf7$/, 'utf7'],
  [/^utf8/, 'utf8'],
  [/^(?:unicode|ucs2|iso10646ucs2)$/, 'utf16'],
  [/iso2022|^(?:cp|windows)5022|^(?:cs)?jis(?:7|encoding)?$/, 'iso2022'],
  [/^hz/, 'hz'],
  [/^(?:gbk|gb2312|euccn|cp936)$/, 'gb18030'],
  [/^(?:eucjp|cp51932)/, 'eucjp'],
];

/** ISO 8859 has only control codes from 0x80 to 0x9F, so text that uses them is in Windows's page for its script. */
const WINDOWS_PAGES = new Map(
  Object.entries({ 2: 1250, 5: 1251, 6: 1256, 7: 1253, 8: 1255, 13: 1257, 15: 1252 }).map(([part, page]) => [
    `iso8859${part}`,
    `windows${page}`,
  ]),
);

const MAX_LABEL_LENGTH = 64;
/** A list meets the same few labels again and again. Senders choose them, so only so many are kept. */
const resolved = new Map<string, string>();
const MAX_RESOLVED = 256;

/** Text in the charset that `label` names, unless the bytes show that it is wrong. It never throws. */
export function decodeText(bytes: Buffer, label: string | undefined): string {
  const start = bytes.toString('latin1', 0, 4);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => start.startsWith(mark));
  if (marked) return iconv.decode(bytes, marked[1]);

  const charset = charsetOf(label);
  if (/^(?:utf16|utf32|ucs4)/.test(charset) && !(isUtf8(bytes) && bytes.includes('\r\n') && !bytes.includes(0))) {
    return iconv.decode(bytes, charset);
  }
  if (isAscii(bytes)) return decodeSevenBits(bytes, charset);
  if (charset === 'iso2022') return iconv.decode(bytes, eightBitKin(bytes, label));
  if (/^(?:$|utf|ucs|hz)/.test(charset)) return decodeUnlabelled(bytes);
  if (isUtf8(bytes) && isNoAccident(bytes, charset)) return bytes.toString();
  const page = WINDOWS_PAGES.get(charset);
  return iconv.decode(bytes, page && bytes.some((byte) => byte >= 0x80 && byte < 0xa0) ? page : charset);
}

/** False for US-ASCII too, which says nothing of the bytes that need a label. */
export function isKnownCharset(label: string | undefined): boolean {
  return charsetOf(label) !== '';
}

/** A name that iconv-lite knows, `iso2022` or `hz`. Empty for an unknown label. */
function charsetOf(label = ''): string {
  if (!label || label.length > MAX_LABEL_LENGTH) return '';
  if (resolved.size === MAX_RESOLVED) resolved.clear();
  const charset = resolved.get(label) ?? lookUp(label);
  resolved.set(label, charset);
  return charset;
}

function lookUp(label: string): string {
  const bare = (name: string): string => name.toLowerCase().replace(/^x-|[^a-z\d]/g, '');
  const given = label.replace(/["']/g, '').trim();
  const ours = (name: string): string | undefined => LABELS.find(([pattern]) => pattern.test(name))?.[1];
  if (!given) return '';
  const known = [libmime.normalizeCharset(given), given].map(bare).find((name) => iconv.encodingExists(name)) ?? '';
  return ours(bare(given)) ?? ours(known) ?? known;
}

function decodeSevenBits(bytes: Buffer, charset: string): string {
  if (charset === 'utf7') return iconv.decode(bytes, charset);
  const text = bytes.toString('latin1');
  if (charset === 'hz') return decodeHz(text);
  return charset === 'iso2022' || text.includes('\x1b$') ? decodeIso2022(text) : text;
}

/** ISO 2022 has no 8-bit bytes. Senders who use its label for them mean another charset of the same language. */
function eightBitKin(bytes: Buffer, label = ''): string {
  if (isUtf8(bytes)) return 'utf8';
  if (/kr|50225/i.test(label)) return 'cp949';
  if (/cn/i.test(label)) return 'gb18030';
  return japanese.detect(bytes, 'EUCJP') ? 'eucjp' : 'shiftjis';
}

/** UTF-8, if most of it can be read so, and else the charset of most other mail. */
function decodeUnlabelled(bytes: Buffer): string {
  const text = bytes.toString();
  if (isUtf8(bytes)) return text;
  let balance = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code >= 0x80) balance += code === 0xfffd ? -1 : 1;
  }
  return balance >= 0 ? text : iconv.decode(bytes, 'windows1252');
}

/** A few characters of another charset can be valid UTF-8 by chance. Many cannot, nor can "Ã©" or "â€™" in Latin-1. */
function isNoAccident(utf8: Buffer, charset: string): boolean {
  const telling = /^(?:windows1252|iso885915)$/.test(charset) ? [0xc2, 0xc3, 0xc5, 0xe2, 0xf0] : [];
  let count = 0;
  return utf8.some((byte) => byte >= 0x80 && (++count >= 16 || telling.includes(byte)));
}
