import { LIMITS } from '../limits.js';
import { NON_ASCII } from './utf8.js';

/** One argument of SEARCH, or a parenthesis. Values are byte strings. */
export interface SearchToken {
  type: 'atom' | 'quoted' | 'literal' | 'parenthesis';
  value: string;
}

/** Throws an error that says `problem`. */
export type Reject = (problem: string) => never;

const ATOM = /[^\0- \x7f(){"]+/y;
const QUOTED = /"((?:[^\0\r\n"\\]|\\["\\])*)"/y;
const LITERAL = /\{(\d+)(\+?)\}\r\n/y;

/** What the keys of RFC 3501 and of common extensions take: `t` is text to look for, `n` a number, and `a` anything. */
const ARGUMENTS: [keys: RegExp, kinds: string][] = [
  [
    /^(?:ALL|NEW|OLD|RECENT|(?:UN)?(?:ANSWERED|DELETED|DRAFT|FLAGGED|SEEN)|NOT|OR|FUZZY|SAVEDATESUPPORTED|[\d*:,$]+)$/i,
    '',
  ],
  [/^(?:BCC|BODY|CC|FROM|SUBJECT|TEXT|TO)$/i, 't'],
  [/^HEADER$/i, 'at'],
  [/^(?:CHARSET|(?:SENT|SAVED)?(?:BEFORE|ON|SINCE)|(?:UN)?KEYWORD|LARGER|SMALLER|UID|OLDER|YOUNGER)$/i, 'a'],
  [/^MODSEQ$/i, 'n'],
  [/^(?:EMAILID|THREADID|FILTER|X-GM-(?:RAW|LABELS|MSGID|THRID))$/i, 'a'],
];

/**
 * Reads a search-program (RFC 4466 section 2.6.1) from a byte string. A server's own keys pass, and
 * nothing in it can end the command.
 */
export function parseSearch(bytes: string, strict: boolean, reject: Reject): SearchToken[] {
  const tokens: SearchToken[] = [];
  let depth = 0;
  let position = 0;
  if (bytes.includes('\0')) reject('the search cannot hold NUL; remove it');

  for (;;) {
    const start = position;
    while (bytes[position] === ' ') position++;
    const next = bytes[position];
    const previous = tokens.at(-1);
    const opened = previous?.type === 'parenthesis' && previous.value === '(';
    const spaces = previous && !opened && next !== ')' && next !== undefined ? 1 : 0;
    if (next === '\r' || next === '\n') reject('the search can hold a line break only in a literal; remove it');
    if (strict ? position - start !== spaces : position - start < spaces) {
      const hint = previous?.type === 'literal' ? ", and check the literal's count of bytes" : '';
      reject(`put one space (%20) between the words of the search${hint}`);
    }
    if (next === undefined) break;

    if (next === '(' || next === ')') {
      depth += next === '(' ? 1 : -1;
      if (depth < 0) reject('the search closes a parenthesis that it did not open; quote it or remove it');
      if (next === ')' && opened) reject('the search has an empty "()"; put a key in it');
      if (depth > LIMITS.searchDepth) reject(`the search nests past the limit of ${LIMITS.searchDepth} levels`);
      tokens.push({ type: 'parenthesis', value: next });
      position++;
    } else {
      const [token, end] = readArgument(bytes, position, reject);
      if (strict && token.type === 'atom' && NON_ASCII.test(token.value)) reject('quote the non-ASCII search term');
      tokens.push(token);
      position = end;
    }
  }

  if (depth > 0) reject('the search leaves a parenthesis open; close it with ")"');
  if (tokens.length <= (startsWith(tokens, 'CHARSET') ? 2 : 0)) reject('the search has no key; add one, such as ALL');
  if (startsWith(tokens, 'RETURN')) reject('RETURN options are not part of a search program; remove them');
  if (/[\r\n]/.test(bytes)) checkLineBreaks(tokens, reject);
  return tokens;
}

/**
 * A server's refusal may echo a key or an argument as it is, and a line break in the echo would let the URL write lines
 * of the reply. The text that a standard key looks for is never refused, so only that may hold one.
 */
function checkLineBreaks(tokens: SearchToken[], reject: Reject): void {
  /** The arguments that the last key still takes. Undefined where keys can no longer be told from arguments. */
  let due: string | undefined = '';
  const outer: (string | undefined)[] = [];
  for (const { type, value } of tokens) {
    if (/[\r\n]/.test(value) && due !== 't') {
      const fix = due === undefined ? "remove it, or put the server's own keys in parentheses" : 'remove it';
      reject(`a search can hold a line break only in the text of a standard key such as BODY; ${fix}`);
    }
    if (type === 'parenthesis' && value === ')') due = outer.pop();
    else if (type === 'parenthesis') outer.push((due = due === '' ? due : undefined));
    else if (due === '') due = argumentsOf(type, value);
    else due = due === 'n' && !/^\d+$/.test(value) ? undefined : due?.slice(1);
  }
}

function argumentsOf(type: SearchToken['type'], key: string): string | undefined {
  return type === 'atom' ? ARGUMENTS.find(([keys]) => keys.test(key))?.[1] : undefined;
}

export function startsWith(tokens: SearchToken[], word: string): boolean {
  const first = tokens[0];
  return first !== undefined && first.type !== 'parenthesis' && first.value.toUpperCase() === word;
}

function readArgument(bytes: string, position: number, reject: Reject): [SearchToken, number] {
  const match = (pattern: RegExp, problem: string): RegExpExecArray => {
    pattern.lastIndex = position;
    return pattern.exec(bytes) ?? reject(problem);
  };

  if (bytes[position] === '"') {
    const [, inner = ''] = match(QUOTED, 'close the quoted string on its line, and escape only \\" and \\\\ in it');
    return [{ type: 'quoted', value: inner.replace(/\\(.)/g, '$1') }, QUOTED.lastIndex];
  }
  if (bytes[position] === '{') {
    const [, count, plus] = match(LITERAL, 'write a literal as {count+}%0D%0A and its bytes, or quote the term');
    if (!plus) reject('a synchronizing literal cannot stand in a URL; write {count+}');
    const end = LITERAL.lastIndex + Number(count);
    if (end > bytes.length) reject('the literal is shorter than its count; count its bytes, not its characters');
    return [{ type: 'literal', value: bytes.slice(LITERAL.lastIndex, end) }, end];
  }
  const [value] = match(ATOM, 'the search holds a control character; remove it');
  return [{ type: 'atom', value }, ATOM.lastIndex];
}
