/**
 * Text to and from "byte strings", which hold one byte in each character. A byte that is not UTF-8 stands in text as
 * the lone surrogate U+DC00 + byte, so any bytes survive the round trip.
 */

// A run of the well-formed sequences of RFC 3629 section 4, or else one stray byte.
const SEQUENCES =
  /(?:[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2})+|[\x80-\xff]/g;

export const LONE_SURROGATE = /\p{Surrogate}/u;
export const NON_ASCII = /[^\0-\x7f]/;

// escape and unescape are the language's own conversions between byte strings and percent-encoding.

export function bytesToText(bytes: string): string {
  return bytes.replace(SEQUENCES, (run) =>
    run.length === 1 ? String.fromCharCode(0xdc00 + run.charCodeAt(0)) : decodeURIComponent(escape(run)),
  );
}

export function textToBytes(text: string): string {
  return text.replace(/([^\0-\x7f\p{Surrogate}]+)|\p{Surrogate}/gu, (unit, run: string | undefined) => {
    if (run === undefined && /[\udc80-\udcff]/.test(unit)) return String.fromCharCode(unit.charCodeAt(0) - 0xdc00);
    return unescape(encodeURIComponent(run ?? '\ufffd'));
  });
}
