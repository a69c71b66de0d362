/** Header text. It comes in as a byte string, one character for each byte, since a word names its own charset. */

import libbase64 from 'libbase64';

import { decodeText } from './charset.js';

// Some senders leave "?" unescaped. Only a few are taken, so that a word without an end is given up soon.
const WORD = /=\?([^? \t*]{0,64})(?:\*[\w-]*)?\?([bq])\?([^?]*(?:\?(?!=)[^?]*){0,8})\?=/gi;
const NOT_PLAIN = /[^\t -~]|=\?/;

/** Unfolds a header's value, and decodes its raw bytes and its encoded words (RFC 2047). */
export function decodeWords(value: string): string {
  if (!NOT_PLAIN.test(value)) return value;
  const raw = unfold(value);
  let text = '';
  let end = 0;
  let held = { charset: '', encoding: '', content: '' };
  for (const { 0: word, 1: label = '', 2: letter = '', 3: content = '', index } of raw.matchAll(WORD)) {
    const [charset, encoding] = [label.toLowerCase(), letter.toLowerCase()];
    const between = raw.slice(end, index);
    const adjacent = end > 0 && !/[^ \t]/.test(between);
    end = index + word.length;
    // Senders cut characters in two between words. A word in UTF-7 or UTF-16 starts in a state of its own.
    if (adjacent && charset === held.charset && encoding === held.encoding && !/utf-?(?:7|16)/.test(charset)) {
      held.content += content;
    } else {
      text += decodeWord(held) + (adjacent ? '' : decodeRaw(between));
      held = { charset, encoding, content };
    }
  }
  return text + decodeWord(held) + decodeRaw(raw.slice(end));
}

/** Bytes that no encoded word labels. */
export function decodeRaw(raw: string, charset?: string): string {
  return charset || /[^\t -~]/.test(raw) ? decodeText(Buffer.from(raw, 'latin1'), charset) : raw;
}

export function unfold(raw: string): string {
  return raw.replace(/\r?\n(?=[ \t]|$)/g, '');
}

/** Some servers make one space of each run in an ENVELOPE, so a list and a read agree only if both do. */
export function singleSpaced(raw: string): string {
  return trimBytes(raw.replace(/[ \t\r\n]{2,}|[\t\r\n]/g, ' '));
}

/** `String.trim` would take 0xA0, which may be part of a character, from a byte string. */
export function trimBytes(raw: string): string {
  let [start, end] = [0, raw.length];
  while (start < end && ' \t\r\n'.includes(raw.charAt(start))) start++;
  while (start < end && ' \t\r\n'.includes(raw.charAt(end - 1))) end--;
  return raw.slice(start, end);
}

/** Turns each escape that `pattern` finds, with its two hexadecimal digits as group 1, into its byte. */
export function unescapeBytes(raw: string, pattern: RegExp): string {
  return raw.replace(pattern, (_, digits: string) => String.fromCharCode(parseInt(digits, 16)));
}

function decodeWord({ charset, encoding, content }: { charset: string; encoding: string; content: string }): string {
  if (!content) return '';
  if (encoding === 'b') return decodeText(libbase64.decode(content), charset);
  return decodeRaw(unescapeBytes(content.replaceAll('_', ' '), /=[ \t]*([\da-f]{2})/gi), charset);
}
