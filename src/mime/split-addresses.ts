import type { AddressFields } from './envelope-addresses.js';

const PIECE = /=\?[^? ]*\?[bq]\?[^?"<>@]*\?=|\[[^[\] ]*\]|[ \t]+|[^ \t"(<>,:;[]+|[^]/iy;
/** Thousands of addresses. Two bytes make one, so without a limit a long header would cost gigabytes. */
const MAX_PIECES = 50_000;

/**
 * Splits an address header (RFC 5322 section 3.4), given as a byte string, as a server would for ENVELOPE. It takes
 * what senders get wrong: semicolons or spaces for commas, and quotes, brackets and groups that are never closed.
 */
export function splitAddresses(header: string): AddressFields[] {
  const list: AddressFields[] = [];
  /** Words as they were written, quotes included. */
  let words: string[] = [];
  let comment = '';
  let phrase: string | undefined;
  let [spaced, inGroup] = [true, false];
  /** Whether the ">" has come. */
  let closed = false;
  /** Whether the words follow a ">" with no comma, so that they count only if an address comes of them. */
  let stray = false;

  function finish(): void {
    if (phrase !== undefined) {
      // A route ends at its colon (section 4.4).
      list.push(fieldsOf(phrase || comment, words.join('').replace(/^@[^:"]*:/, '')));
    } else if (words.some(isAddress)) {
      const name = phraseOf(words.filter((word) => !isAddress(word))) || comment;
      words.filter(isAddress).forEach((word, index) => list.push(fieldsOf(index === 0 ? name : '', word)));
    } else if (words.length > 0 && !stray) {
      const isName = words.length > 1 || words[0]?.startsWith('"');
      list.push(isName ? fieldsOf(phraseOf(words), '') : fieldsOf(comment, words.join('')));
    }
    [words, comment, phrase] = [[], '', undefined];
    [spaced, closed, stray] = [true, false, false];
  }

  function endGroup(): void {
    finish();
    if (inGroup) list.push({});
    inGroup = false;
  }

  let [previous, count, inRoute] = ['', 0, false];
  for (const piece of piecesOf(header)) {
    if (++count > MAX_PIECES) return inGroup ? [...list, {}] : list;
    const bracketed = phrase !== undefined && !closed;
    inRoute = bracketed && (words.length === 0 ? piece.startsWith('@') : inRoute);
    if (piece.startsWith('(')) comment ||= piece.slice(1, -1).replace(/\\(.)/gs, '$1');
    else if (/^[ \t]/.test(piece)) spaced = true;
    else if (piece === ',' && !inRoute) finish();
    else if (piece === ';') endGroup();
    else if (piece === '>') closed = phrase !== undefined;
    else if (piece === '<') {
      if (closed) finish();
      if (!bracketed) [phrase, words] = [phraseOf(words), []];
    } else if (piece === ':' && phrase === undefined && !inGroup) {
      list.push({ mailbox: phraseOf(words) });
      [words, comment, inGroup] = [[], '', true];
    } else {
      if (closed) {
        finish();
        stray = true;
      }
      const joins = !spaced || previous === '@' || piece.startsWith('@');
      words.push(joins ? (words.pop() ?? '') + piece : piece);
      [spaced, previous] = [false, piece.slice(-1)];
    }
  }
  endGroup();
  return list;
}

/** Quoted strings and comments come whole. The start of one that has no end is dropped. */
function* piecesOf(header: string): Generator<string> {
  const unclosed = new Set<string>();
  for (let at = 0; at < header.length;) {
    const first = header.charAt(at);
    let end: number | undefined;
    if (first === '"' || first === '(') {
      end = unclosed.has(first) ? undefined : endOfEnclosed(header, at);
      if (end === undefined) unclosed.add(first);
    } else {
      PIECE.lastIndex = at;
      PIECE.test(header);
      end = PIECE.lastIndex;
    }
    if (end !== undefined) yield header.slice(at, end);
    at = end ?? at + 1;
  }
}

function endOfEnclosed(header: string, start: number): number | undefined {
  const close = header[start] === '"' ? '"' : ')';
  for (let at = start + 1, depth = 1; at < header.length; at++) {
    if (header[at] === '\\') at++;
    else if (header[at] === close && --depth === 0) return at + 1;
    else if (header[at] === '(' && close === ')') depth++;
  }
  return undefined;
}

function isAddress(word: string): boolean {
  return word.lastIndexOf('@') > word.lastIndexOf('"');
}

function unquote(word: string): string {
  return word.replace(/\\(.)|"/gs, '$1');
}

function phraseOf(words: string[]): string {
  return words.map((word) => (word.includes('"') ? unquote(word) : word)).join(' ');
}

function fieldsOf(name: string, address: string): AddressFields {
  const at = isAddress(address) ? address.lastIndexOf('@') : address.length;
  return { name, mailbox: unquote(address.slice(0, at)), host: address.slice(at + 1) };
}
