import { listOf, rawOf, type Token } from '../wire/tokens.js';
import { decodeRaw, decodeWords, unescapeBytes, unfold } from './words.js';

interface Segment {
  index: number;
  escaped: boolean;
  value: string;
}

const SEGMENT_NAME = /^([^*]+)\*(?:(\d+)(\*?))?$/;
const CHARSET_AND_LANGUAGE = /^([^']*)'[^']*'/;
/** Some servers join the segments and drop the star, but leave the value as it was. */
const STILL_ESCAPED = /^(?:utf-?8|us-ascii|(?:iso|windows|koi8|euc|gb|big|shift|ks_c)[\w-]+)'[a-z-]*'[^']+$/i;

/** The parameters of a Content-Type or Content-Disposition, decoded (RFC 2231 and RFC 2047), by lower-case name. */
export function readParameters(token: Token | undefined): Record<string, string> {
  const pairs = listOf(token);
  const values = new Map<string, string>();
  const segmented = new Map<string, Segment[]>();
  for (let at = 0; at < pairs.length; at += 2) {
    const key = decodeRaw(rawOf(pairs[at]) ?? '').toLowerCase();
    const value = rawOf(pairs[at + 1]) ?? '';
    const [, name, index, star] = SEGMENT_NAME.exec(key) ?? [];
    if (name) {
      const segments = segmented.get(name) ?? [];
      segments.push({ index: Number(index ?? 0), escaped: star !== '', value });
      segmented.set(name, segments);
    } else if (key && !values.has(key)) {
      const escaped = key.endsWith('name') && STILL_ESCAPED.test(value);
      // A boundary is matched byte for byte, even if it looks like an encoded word.
      values.set(key, key === 'boundary' ? decodeRaw(value) : join([{ index: 0, escaped, value }]));
    }
  }
  // The plain form beside an extended one is a fallback for old readers.
  for (const [name, segments] of segmented) values.set(name, join(segments) || (values.get(name) ?? ''));
  for (const name of ['__proto__', 'constructor', 'prototype']) values.delete(name);
  return Object.fromEntries(values);
}

function join(all: Segment[]): string {
  const segments = all.sort((a, b) => a.index - b.index).filter(({ index }, at) => index !== all[at - 1]?.index);
  const [prefix = '', charset] = (segments[0]?.escaped && CHARSET_AND_LANGUAGE.exec(segments[0].value)) || [];
  const raw = segments
    .map(({ escaped, value }, at) => {
      const text = unfold(at === 0 ? value.slice(prefix.length) : value);
      return escaped ? unescapeBytes(text, /%([\da-f]{2})/gi) : text;
    })
    .join('');
  // Decoded once only: what RFC 2231 has escaped is not an encoded word.
  return charset ? decodeRaw(raw, charset) : decodeWords(raw);
}
