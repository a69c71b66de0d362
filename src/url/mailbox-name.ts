/** Mailbox names to and from modified UTF-7 (RFC 3501 section 5.1.3). */

import { LONE_SURROGATE } from './utf8.js';

export function encodeMailboxName(name: string): string {
  return name.replace(/&|[^ -~]+/g, (run) => {
    if (run === '&') return '&-';
    const utf16 = run.replace(/[^]/g, (unit) => String.fromCharCode(unit.charCodeAt(0) >> 8, unit.charCodeAt(0) & 255));
    return `&${btoa(utf16).replaceAll('=', '').replaceAll('/', ',')}-`;
  });
}

/** Gives undefined for a name that `encodeMailboxName` would not write, such as one with a bare "&". */
export function decodeMailboxName(encoded: string): string | undefined {
  const name = encoded.replace(/&([A-Za-z0-9+,]*)-/g, (whole, base64: string) => {
    if (base64 === '') return '&';
    if (base64.length % 4 === 1) return whole;
    return atob(base64.replaceAll(',', '/')).replace(/[^]{2}/g, (pair) =>
      String.fromCharCode((pair.charCodeAt(0) << 8) | pair.charCodeAt(1)),
    );
  });
  return encodeMailboxName(name) === encoded && !LONE_SURROGATE.test(name) ? name : undefined;
}

/** INBOX is the one name that is case-insensitive (RFC 3501 section 5.1). */
export function normalizeMailboxName(name: string): string {
  return /^inbox$/i.test(name) ? 'INBOX' : name;
}
