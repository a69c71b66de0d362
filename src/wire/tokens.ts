import { isUtf8 } from 'node:buffer';

import { LIMITS } from '../limits.js';
import { quote } from '../plan/step.js';
import { Bytes } from './bytes.js';
import { lineTooLarge, malformed } from './faults.js';

/** An atom, a string's bytes, NIL, or a list. */
export type Token = string | Bytes | null | Token[];

/** Some servers put no space before a literal, or between flags. */
export const ATOM = /\\[^ ()"\\]+(?=\\\w)|[^ ()"]+?(?=[ ()"]|~?\{\d+\}\r?\n|$)/y;
export const LITERAL = /~?\{\d+\}\r?\n/y;
const AFTER_LITERAL = /[ ()]|$|NIL[ )]|UID \d|FLAGS \(/iy;
const SECTION_START = /(?:BODY|BINARY)(?:\.SIZE|\.PEEK)?\[/iy;
const SECTION_END_BEFORE_NIL = /\](?:<\d+>)?(?=NIL[ )])/iy;

const [LIST_WEIGHT, ITEM_WEIGHT] = [180, 70];

/**
 * Reads the data of an untagged reply from `start` on. `line` is a byte string from which the literals' bytes have
 * been taken. imapflow's own parser is not used here, because it decodes quoted strings as UTF-8, which changes bytes,
 * and drops a line that it cannot read, which would pass for a missing message.
 */
export function tokenize(line: string, start: number, literals: readonly Bytes[], hasSections: boolean): Token[] {
  const open: Token[][] = [];
  let list: Token[] = [];
  let position = start;
  let nextLiteral = 0;

  function take(pattern: RegExp): boolean {
    if (!matchesAt(pattern, line, position)) return false;
    position = pattern.lastIndex;
    return true;
  }

  function literal(): Bytes {
    return literals[nextLiteral++] ?? malformed('a literal has no bytes');
  }

  function quoted(): string {
    const from = position + 1;
    const end = closingQuote(line, from);
    if (end === line.length) malformed('a quoted string is not closed');
    position = end + 1;
    return unescapeQuoted(line.slice(from, end));
  }

  /** The rest of an item such as `BODY[HEADER.FIELDS ("From")]<0>`, which is one atom. */
  function section(): string {
    let text = '';
    // A field's name may hold "]", and needs no quotes for that.
    for (let isInList = false; isInList || line[position] !== ']';) {
      if (line[position] === '(' || line[position] === ')') isInList = line[position] === '(';
      if (line[position] === '"') text += quote(quoted());
      else if (line[position] === '{' && take(LITERAL)) text += quote(literal().byteString());
      else text += line[position++] ?? malformed('a section is not closed');
      if (text.length > LIMITS.urlLength) malformed('a section is longer than any URL');
    }
    const from = position;
    if (!take(SECTION_END_BEFORE_NIL)) take(ATOM);
    return text + line.slice(from, position);
  }

  for (let count = 0; position < line.length;) {
    const from = position;
    const character = line[position];
    if (character === ' ') {
      position++;
    } else if (++count > LIMITS.replyLineTokens) {
      throw lineTooLarge(LIMITS.replyLineTokens, 'items');
    } else if (character === '(') {
      position++;
      const inner: Token[] = [];
      list.push(inner);
      open.push(list);
      list = inner;
    } else if (character === ')') {
      position++;
      list = open.pop() ?? malformed('a parenthesis closes no list');
    } else if (character === '"') {
      list.push(new Bytes(quoted()));
      // The quote was part of the value, and to read on would shift every field after it.
      if (!' ()'.includes(line.charAt(position)) && !matchesAt(LITERAL, line, position))
        malformed('a quoted string runs into the next item');
    } else if ((character === '{' || character === '~') && take(LITERAL)) {
      list.push(literal());
      // Its count was too small, and the rest of its bytes could pass for more items.
      if (!matchesAt(AFTER_LITERAL, line, position)) malformed('a literal runs into the next item');
    } else if (hasSections && open.length === 1 && take(SECTION_START)) {
      list.push(line.slice(from, position) + section());
    } else {
      take(ATOM);
      const atom = atomOf(line.slice(from, position));
      const isItemName = hasSections && open.length === 1 && list.length % 2 === 0;
      if (line[position] === '"' && atom !== null && !isItemName) malformed('an atom runs into a quote');
      list.push(atom);
    }
  }
  if (open.length > 0) malformed('a list is not closed');
  if (nextLiteral < literals.length) malformed('a literal stands where none can');
  return list;
}

/** Tries a sticky pattern, whose `lastIndex` is then the end of the match. */
export function matchesAt(pattern: RegExp, text: string, at: number): boolean {
  pattern.lastIndex = at;
  return pattern.test(text);
}

/** The place of the first quote from `from` on that is not escaped, or the line's length. */
export function closingQuote(line: string, from: number): number {
  let at = from;
  while (at < line.length && line[at] !== '"') at += line[at] === '\\' ? 2 : 1;
  return Math.min(at, line.length);
}

export function unescapeQuoted(inner: string): string {
  return inner.includes('\\') ? inner.replace(/\\(["\\])/g, '$1') : inner;
}

export function atomOf(text: string): Token {
  return text.length === 3 && text.toUpperCase() === 'NIL' ? null : text;
}

export function isString(token: Token | undefined): boolean {
  return token instanceof Bytes;
}

/** An atom or a string as a byte string, one character for each byte. */
export function rawOf(token: Token | undefined): string | undefined {
  if (token instanceof Bytes) return token.byteString();
  return typeof token === 'string' ? token : undefined;
}

/** An atom or a string as text. Mail that is not UTF-8 is most often Latin-1. */
export function textOf(token: Token | undefined): string | undefined {
  if (token === undefined || token === null || Array.isArray(token)) return undefined;
  const bytes = typeof token === 'string' ? Buffer.from(token, 'latin1') : token.joined();
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

export function numberOf(token: Token | undefined): number | undefined {
  const text = typeof token === 'string' ? token : textOf(token);
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

export function listOf(token: Token | undefined): Token[] {
  return Array.isArray(token) ? token : [];
}

/** About how many bytes of the heap some tokens take, besides their text. */
export function weigh(tokens: Token[]): number {
  let weight = 0;
  const lists = [tokens];
  for (let list; (list = lists.pop()); weight += LIST_WEIGHT + list.length * ITEM_WEIGHT) {
    for (const token of list) if (Array.isArray(token)) lists.push(token);
  }
  return weight;
}
