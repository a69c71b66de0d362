/**
 * Some servers pass over a search key that they do not implement, and name every message that matches the other keys.
 * A search that no message can match shows whether a server does so.
 */

import { parseSearch, startsWith } from '../url/search.js';
import { textToBytes } from '../url/utf8.js';
import type { Work } from './flight.js';
import { step } from './step.js';

/** Keys that look for text, which takes a server the most work to implement. */
const TEXT_KEYS = ['SUBJECT', 'FROM', 'TO', 'CC', 'BCC', 'BODY', 'TEXT', 'HEADER', 'X-GM-RAW'];

const [EARLY, LATE] = ['1-Jan-1980', '1-Jan-2037'];

/**
 * For the keys on flags, dates and sizes, a contradiction that most messages match once that key is left out. SEEN and
 * UNSEEN are taken on trust, since every mail program relies on them.
 */
const CONTRADICTIONS = new Map([
  ...['FLAGGED', 'ANSWERED', 'DELETED', 'DRAFT'].map((flag) => [flag, `${flag} UN${flag}`] as const),
  ...['', 'SENT'].flatMap((kind) => [
    [`${kind}BEFORE`, `${kind}BEFORE ${EARLY} ${kind}SINCE ${EARLY}`] as const,
    [`${kind}SINCE`, `${kind}SINCE ${LATE} ${kind}BEFORE ${LATE}`] as const,
    [`${kind}ON`, `${kind}ON ${LATE} ${kind}BEFORE ${LATE}`] as const,
  ]),
  ['LARGER', 'LARGER 2000000000 SMALLER 2000000000'],
  ['SMALLER', 'SMALLER 2 LARGER 2'],
]);

export interface SearchKeys {
  /** In upper case. HEADER has its field's name after it. */
  text: string[];
  /** Those for flags, dates and sizes. */
  others: string[];
  /** Whether the search is one text key and nothing else. */
  isOneTextKey: boolean;
}

/** The keys of a valid search program that can be checked. */
export function keysOf(program: string): SearchKeys {
  const all = parseSearch(textToBytes(program), false, (problem) => {
    throw new Error(problem);
  });
  const tokens = startsWith(all, 'CHARSET') ? all.slice(2) : all;
  const [text, others] = [new Set<string>(), new Set<string>()];
  let count = 0;
  for (let token; (token = tokens.shift());) {
    const key = token.type === 'atom' ? token.value.toUpperCase() : '';
    if (token.type !== 'parenthesis') count++;
    if (CONTRADICTIONS.has(key) || key === 'KEYWORD') others.add(key);
    if (!TEXT_KEYS.includes(key)) continue;
    const field = key === 'HEADER' ? (tokens.shift()?.value.toUpperCase() ?? '') : undefined;
    // A name that would need quoting is checked by way of another field.
    text.add(field === undefined ? key : `HEADER ${/^[\w-]{1,80}$/.test(field) ? field : 'SUBJECT'}`);
    tokens.shift();
  }
  return { text: [...text], others: [...others], isOneTextKey: count === 1 && text.size === 1 };
}

/**
 * For each key, a search that matches nothing, where `word` is in no message. With `uid`, the searches are among that
 * one message, which costs the server no scan, and a last search shows that the message is there.
 */
export function planSearchCheck(keys: readonly string[], word: string, uid?: number | '*'): Work {
  const searches = keys.map((key) => CONTRADICTIONS.get(key) ?? `${key} ${word}`);
  const programs = uid ? [...searches.map((search) => `UID ${uid} ${search}`), `UID ${uid}`] : searches;
  return { steps: programs.map((program) => step('UID SEARCH', [program])) };
}
