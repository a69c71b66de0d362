/** The IDs that tie a message to its conversation (RFC 5322 section 3.6.4), and the searches for them. */

import { LIMITS } from '../limits.js';
import type { HeaderField } from '../mime/header-list.js';
import { idsIn, ownIdIn } from '../mime/message-id.js';
import { programOf } from './account-search.js';

export const ID_FIELDS = ['Message-ID', 'In-Reply-To', 'References'];

/** The IDs in one search. Dovecot refuses a thousand keys, and RFC 7162 section 4 advises lines of up to 8,192 bytes. */
const SEARCH = { ids: 30, characters: 2000 };
const MAX_TERM_LENGTH = 200;
/** An ID whose left side is so short, or so small a number, that many other IDs end in it. */
const COMMON_ENDING = /^<(?:\d{0,6}|.{1,2})@/;

export interface MessageIds {
  /** With their angle brackets. Those that say most come first: its own, its parent's, the root's, then the nearest. */
  ids: string[];
  /** Whether the message has more than these. */
  isCut: boolean;
}

export function messageIds(headers: readonly HeaderField[]): MessageIds {
  const [own = [], parents = [], references = []] = ID_FIELDS.map((field) =>
    headers.flatMap(({ name, value }) => (name.toLowerCase() === field.toLowerCase() ? usableIds(field, value) : [])),
  );
  const ids = [...new Set([...own, ...parents, ...references.slice(0, 1), ...references.reverse()])];
  // A field that was cut at its limit may have lost a little more, as a space at its end.
  const hasCutField = headers.some(({ value }) => Buffer.byteLength(value) >= LIMITS.fieldBytes - 4);
  return { ids: ids.slice(0, LIMITS.threadIds), isCut: hasCutField || ids.length > LIMITS.threadIds };
}

/** An ID without "@", such as <yes>, is some program's mistake, and would join mail that has nothing in common. */
function usableIds(field: string, value: string): string[] {
  return (field === 'Message-ID' ? [ownIdIn(value) ?? ''] : idsIn(value)).filter((id) => id.includes('@'));
}

/** Search programs that between them find every message with one of the IDs, and perhaps others. */
export function searchesFor(ids: readonly string[]): string[] {
  const groups: string[][] = [];
  let room = 0;
  for (const term of ids.map(termOf)) {
    const last = groups.at(-1);
    room -= term.length;
    if (last && last.length < SEARCH.ids && room >= 0) last.push(term);
    else {
      groups.push([term]);
      room = SEARCH.characters - term.length;
    }
  }
  const keysFor = (term: string): { header: Record<string, string> }[] =>
    ID_FIELDS.map((field) => ({ header: { [field]: term } }));
  return groups.map((terms) => programOf({ or: terms.flatMap(keysFor) }));
}

/** The longest piece of an ID that any server can search for as it is, so that no sender can make the search fail. */
function termOf(id: string): string {
  // Some programs leave out the brackets.
  const pieces = (COMMON_ENDING.test(id) ? id : id.slice(1, -1)).split(/[^!#-[\]-~]/);
  return pieces.reduce((longest, piece) => (piece.length > longest.length ? piece : longest)).slice(0, MAX_TERM_LENGTH);
}
