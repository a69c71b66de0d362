import { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { parseSearch, type SearchToken, startsWith } from '../url/search.js';
import { LONE_SURROGATE, NON_ASCII, textToBytes } from '../url/utf8.js';
import type { Work } from './flight.js';
import type { ConnectionState } from './state.js';
import { quote, step, type Word } from './step.js';

const TAKES_A_VALUE = /^(?:UID|LARGER|SMALLER|OLDER|YOUNGER|MODSEQ|SUBJECT|BODY|TEXT|FROM|TO|B?CC)$/i;

/** UIDs from `first` to `last`, which may be Infinity. */
export interface UidRange {
  first: number;
  last: number;
}

export const ALL_UIDS: UidRange = { first: 1, last: Infinity };

/** An open range also names the last message, whatever its UID, so the caller has to leave that out (RFC 3501 section 6.4.8). */
export function rangeSet({ first, last }: UidRange): string {
  return `${first}:${last >= MAX_NUMBER ? '*' : last}`;
}

/** UID SEARCH. With `counts`, for the number of matches alone (RFC 4731). */
export function planSearch(state: ConnectionState, search = 'ALL', range = ALL_UIDS, counts = false): Work {
  const { charset, keys, usesPositions } = searchWords(search);
  const words = [
    ...(counts ? ['RETURN (COUNT)'] : []),
    ...charset,
    ...(range.first > 1 || range.last < MAX_NUMBER ? ['UID', rangeSet(range)] : []),
    ...keys,
  ];
  return { steps: [step('UID SEARCH', words, state)], usesPositions };
}

/** For a server whose search leaves messages out. */
export function planEveryUid(): Work {
  return { steps: [step('UID FETCH', ['1:*', 'UID'])] };
}

/** RFC 5256 */
export function planSort(state: ConnectionState, key: string, search = 'ALL'): Work {
  const { charset, keys, usesPositions } = searchWords(search);
  return { steps: [step('UID SORT', [`(${key})`, charset[1] ?? 'UTF-8', ...keys], state)], usesPositions };
}

/** A search program as words of a command. Text that is not ASCII is UTF-8, unless the program names a charset. */
function searchWords(search: string): { charset: Word[]; keys: Word[]; usesPositions: boolean } {
  const tokens = parseSearch(textToBytes(search), false, (problem) => {
    throw new ImapUrlError('INVALID_URL', `Invalid IMAP URL: ${problem}.`);
  });
  const words = tokens.map(({ type, value }): Word => {
    if (type === 'literal' || NON_ASCII.test(value)) return { bytes: value, literal: true };
    return type === 'quoted' ? quote(value) : value;
  });
  const usesPositions = tokens.some(isPositions);
  if (startsWith(tokens, 'CHARSET')) return { charset: words.slice(0, 2), keys: words.slice(2), usesPositions };
  const isUtf8 = NON_ASCII.test(search) && !LONE_SURROGATE.test(search);
  return { charset: isUtf8 ? ['CHARSET', 'UTF-8'] : [], keys: words, usesPositions };
}

function isPositions({ type, value }: SearchToken, index: number, tokens: SearchToken[]): boolean {
  return type === 'atom' && /^[\d*][\d*:,]*$/.test(value) && !TAKES_A_VALUE.test(tokens[index - 1]?.value ?? '');
}
