import { fail, type Span } from './span.js';
import { bytesToText, LONE_SURROGATE, NON_ASCII, textToBytes } from './utf8.js';

// achar = unreserved / sub-delims-sh / pct-encoded / "&" / "="
export const NOT_ACHAR = /[^\w\-.~!$'()*+,%&=]/u;
// bchar = achar / ":" / "@" / "/"
export const NOT_BCHAR = /[^\w\-.~!$'()*+,%&=:@/]/u;

/** Percent-encodes all but unreserved characters and those in `keep`. */
export function percentEncode(text: string, keep = ''): string {
  return textToBytes(text).replace(/[\x80-\xff]+|[^\w\-.~]/g, (bytes) => {
    if (NON_ASCII.test(bytes)) return escape(bytes);
    return keep.includes(bytes) ? bytes : `%${bytes.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  });
}

/** Refuses the first character that matches `forbidden`, and says how to write it. */
export function refuseRaw(span: Span, name: string, forbidden: RegExp): void {
  const match = forbidden.exec(span.text);
  if (match) fail(span, `this character cannot stand in ${name}; write it as ${percentEncode(match[0])}`, match.index);
}

export function percentDecodeBytes(span: Span): string {
  const stray = span.text.search(/%(?![0-9a-f]{2})/i);
  if (stray >= 0) fail(span, '"%" must be followed by two hexadecimal digits; write a percent sign as %25', stray);
  return unescape(textToBytes(span.text));
}

/** Decodes a name, which is UTF-8 (RFC 5092 section 8) and never holds what ends a command. */
export function percentDecode(span: Span, name: string): string {
  if (!span.text.includes('%')) return span.text;
  const text = bytesToText(percentDecodeBytes(span));
  if (LONE_SURROGATE.test(text)) fail(span, `${name} is not UTF-8; percent-encode its UTF-8 bytes`);
  const control = span.text.search(/%0[0ad]/i);
  if (control >= 0) fail(span, `${name} cannot hold NUL or a line break; remove it`, control);
  return text;
}
