import { LIMITS } from '../limits.js';
import { Bytes } from './bytes.js';
import { lineTooLarge } from './faults.js';
import { ATOM, atomOf, closingQuote, LITERAL, matchesAt, type Token, unescapeQuoted } from './tokens.js';

const ITEM = '(?:UID|FLAGS|INTERNALDATE|ENVELOPE|MODSEQ|RFC822\\.SIZE|BODY(?:STRUCTURE)?) ';
/** What may follow a string: lists, NILs and numbers, up to the next string, the next item or the end. */
const SEQUEL = new RegExp(
  `(?:[ ()]|NIL\\b|-?\\d{1,20}\\b){0,24}?(?:(?<=[ (])(?:"|~?\\{\\d{1,20}\\}\\r?\\n|${ITEM})|$)|(?:[ ()]|NIL\\b){24}`,
  'iy',
);
const NEXT_ITEM = new RegExp(`(?<=\\) )${ITEM}`, 'iy');
/** A string that follows the last with no space between them. */
const NEXT_STRING = /"[^ )"]/y;
/** What a literal has left behind, if its length was counted in characters. */
const OVERHANG = /[^ ()"][^"\n]*?(?= NIL\b| ?["(){]|$)|[^ ()"]/y;

/**
 * Makes the best of a line that `tokenize` refuses, in linear time. A string ends at the first quote after which the
 * line makes sense again. That is a guess, so no message's content may be read this way.
 */
export function repair(line: string, start: number, literals: readonly Bytes[], isFetch: boolean): Token[] {
  const root: Token[] = [];
  const open = [root];
  const lastQuote = line.lastIndexOf('"');
  let position = start;
  let nextLiteral = 0;
  // Both only move forward, so no text is searched twice.
  let [unescapedQuote, sensibleQuote] = [0, 0];

  function take(pattern: RegExp): string {
    if (!matchesAt(pattern, line, position)) return '';
    return line.slice(position, (position = pattern.lastIndex));
  }

  function endsString(quote: number): boolean {
    return quote >= lastQuote || matchesAt(SEQUEL, line, quote + 1);
  }

  function quoted(): string {
    const from = position + 1;
    if (unescapedQuote < from) unescapedQuote = closingQuote(line, from);
    if (
      unescapedQuote < line.length &&
      (endsString(unescapedQuote) || matchesAt(NEXT_STRING, line, unescapedQuote + 1))
    ) {
      position = unescapedQuote + 1;
      return unescapeQuoted(line.slice(from, unescapedQuote));
    }
    while (sensibleQuote < from || !endsString(sensibleQuote)) {
      sensibleQuote = from > lastQuote ? line.length : line.indexOf('"', Math.max(from, sensibleQuote + 1));
    }
    // The server escapes nothing, so its backslashes are the value's own.
    const value = line.slice(from, sensibleQuote);
    // If that takes in other fields, the closing quote is missing.
    let end = value.search(/ NIL[ )]| ?~?\{\d+\}\r?\n/);
    if (end < 0 && sensibleQuote < line.length) {
      position = sensibleQuote + 1;
      return value;
    }
    if (end < 0) end = value.length;
    while (open.length > 1 && value[end - 1] === ')') end--;
    position = from + end;
    return value.slice(0, end);
  }

  function literal(): Token {
    const bytes = literals[nextLiteral++];
    const overhang = matchesAt(SEQUEL, line, position) ? '' : take(OVERHANG);
    return bytes ? new Bytes([...bytes.pieces, Buffer.from(overhang, 'latin1')]) : null;
  }

  for (let count = 0; position < line.length;) {
    const character = line[position];
    const list = open.at(-1) ?? root;
    if (character === ' ') {
      position++;
    } else if (++count > LIMITS.replyLineTokens) {
      throw lineTooLarge(LIMITS.replyLineTokens, 'items');
    } else if (character === '(') {
      position++;
      const inner: Token[] = [];
      list.push(inner);
      open.push(inner);
    } else if (character === ')') {
      position++;
      // In a FETCH, only the next item ends a value, whichever way its parentheses are out of balance.
      if (open.length > (isFetch ? 3 : 1)) open.pop();
    } else if (character === '"') {
      list.push(new Bytes(quoted()));
    } else if (take(LITERAL)) {
      list.push(literal());
    } else {
      if (isFetch && open.length > 2 && matchesAt(NEXT_ITEM, line, position)) open.length = 2;
      open.at(-1)?.push(atomOf(take(ATOM)));
    }
  }
  return root;
}
