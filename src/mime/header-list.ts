import { KIB, LIMITS, MIB } from '../limits.js';
import { decodeWords, trimBytes } from './words.js';

/** One field of a message's header. It comes from the sender, so it is not safe to show unescaped. */
export interface HeaderField {
  /** In the sender's spelling, so compare it without regard to case. */
  name: string;
  /** Unfolded, with its encoded words decoded. */
  value: string;
}

export const MAX_HEADER_BYTES = MIB;
const MAX_FIELDS = 1000;
const MAX_KEPT_BYTES = 256 * KIB;
/** RFC 5322 sections 3.6.8 and 4.5. */
const NAME = /^([!-9;-~]{1,998})[ \t]*:/;

/** The fields of a header block, which may go on into a body, in order. */
export function headerList(header: Buffer): HeaderField[] {
  const fields: HeaderField[] = [];
  const isHuge = header.length > LIMITS.fieldBytes;
  let room = MAX_KEPT_BYTES;
  for (const [name, raw] of rawFields(header.subarray(0, MAX_HEADER_BYTES))) {
    const value = isHuge ? cutField(raw) : raw;
    room -= name.length + value.length;
    if (room < 0 || fields.length === MAX_FIELDS) break;
    fields.push({ name: isHuge ? cutField(name) : name, value: decodeWords(value) });
  }
  return fields;
}

/** Names and values as byte strings, with a space for each fold. libmime's reader trims 0xA0, which cuts a character. */
export function* rawFields(header: Buffer): Generator<[name: string, value: string]> {
  const [block = ''] = header.toString('latin1').split(/(?:^|\n)\r?\n/, 1);
  for (const line of block.replace(/\r?\n[ \t]+/g, ' ').split('\n')) {
    const [start, name] = NAME.exec(line) ?? [];
    if (start && name) yield [name, trimBytes(line.slice(start.length))];
  }
}

/** As much of a byte string as is kept of a field. It is a copy, since a slice of a string keeps all of it alive. */
function cutField(raw: string): string {
  return Buffer.from(raw.slice(0, LIMITS.fieldBytes), 'latin1').toString('latin1');
}
