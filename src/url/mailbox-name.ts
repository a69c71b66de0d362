/** Mailbox names to and from modified UTF-7 (RFC 3501 section 5.1.3). */

import { LONE_SURROGATE } from './utf8.js';

export function encodeMailboxName(name: string): string {
  return name.replace(/&|[^ -~]+/g, (run) => {
    if (run === '&') return '&-';
    const utf16 = run.replace(/[^]/g, (unit) => String.fromCharCode(unit.charCodeAt(0) >> 8, unit.charCodeAt(0) & 255));
    return `&${btoa(utf16).replaceAll('=', '').replaceAll('/', ',')}-`;
  });
}

/**
 * Takes what servers write in its place too: ASCII inside base64, a bare "&", and text that is not encoded at all.
 * Such a name does not come back from `encodeMailboxName` as it was written.
 */
export function decodeMailboxName(encoded: string): string {
  return encoded.replace(/&([A-Za-z0-9+,]*)-/g, (whole, base64: string) => {
    if (base64 === '') return '&';
    const bytes = base64.length % 4 === 1 ? '?' : atob(base64.replaceAll(',', '/'));
    const text = bytes.replace(/[^]{2}/g, (pair) =>
      String.fromCharCode((pair.charCodeAt(0) << 8) | pair.charCodeAt(1)),
    );
    const isExact = bytes.length % 2 === 0 && btoa(bytes).startsWith(base64.replaceAll(',', '/'));
    return isExact && !LONE_SURROGATE.test(text) ? text : whole;
  });
}

/** INBOX is the one name that is case-insensitive (RFC 3501 section 5.1). */
export function normalizeMailboxName(name: string): string {
  return /^inbox$/i.test(name) ? 'INBOX' : name;
}
