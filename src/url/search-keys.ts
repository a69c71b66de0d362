import { LIMITS } from '../limits.js';
import { warnOnce } from '../warnings.js';
import type { SearchQuery } from './search-query.js';
import { refuseKey, searchDate, searchKeyword, searchNumber, searchSet, searchString } from './search-values.js';

/** Gives whole search keys (RFC 3501 section 6.4.4), all of which must match. */
type Write = (value: unknown, key: string, depth: number) => string | string[];

const taking =
  (argument: (value: unknown, key: string) => string, word?: string): Write =>
  (value, key) =>
    `${word ?? key.toUpperCase()} ${argument(value, key)}`;

const text = taking(searchString);
const day = taking(searchDate);

const either =
  (opposite: (word: string) => string): Write =>
  (value, key) => {
    if (typeof value !== 'boolean') refuseKey(key, 'must be true or false');
    return value ? key.toUpperCase() : opposite(key.toUpperCase());
  };
const flag = either((word) => (word.startsWith('UN') ? word.slice(2) : `UN${word}`));
const state = either((word) => `NOT ${word}`);

const KEYS: Record<keyof SearchQuery, Write> = {
  ...{ from: text, to: text, cc: text, bcc: text, subject: text, body: text, text },
  ...{ since: day, before: day, on: day, sentSince: day, sentBefore: day, sentOn: day },
  ...{ seen: flag, flagged: flag, answered: flag, draft: flag, deleted: flag },
  ...{ unseen: flag, unflagged: flag, unanswered: flag, undraft: flag, undeleted: flag },
  ...{ new: state, old: state, recent: state, all: either(() => 'ALL') },
  keyword: taking(searchKeyword),
  unKeyword: taking(searchKeyword),
  larger: taking(searchNumber),
  smaller: taking(searchNumber),
  uid: taking(searchSet),
  seq: searchSet,
  gmraw: taking((value, key) => {
    if (typeof value === 'string' && /[\r\n]/.test(value)) refuseKey(key, 'must have no line break');
    return searchString(value, key);
  }, 'X-GM-RAW'),
  header: (fields, key) => {
    const entries = entriesOf(fields, key);
    if (entries.length === 0)
      warnOnce('EMPTY_HEADER', "A search's header has no field with a value, so it narrows nothing.");
    return entries.map(([name, value]) => {
      // RFC 5322 section 2.2.
      if (!/^[!-9;-~]+$/.test(name)) refuseKey(key, `has ${JSON.stringify(name)}, which is not the name of a field`);
      return `HEADER ${searchString(name, key)} ${searchString(value === true ? '' : value, `${key} ${name}`)}`;
    });
  },
  not: (query, key, depth) => `NOT ${operand(query, key, depth)}`,
  or: (queries, key, depth) => {
    if (!Array.isArray(queries) || queries.length === 0) refuseKey(key, 'must be a list of at least one query');
    return anyOf(Array.from(queries, (query) => operand(query, key, depth)));
  },
};

/** The keys of a query, in IMAP's words. */
export function searchKeys(query: unknown, name = 'query', depth = 0): string[] {
  if (depth >= LIMITS.searchDepth) refuseKey(name, `nests past the limit of ${LIMITS.searchDepth} levels`);
  return entriesOf(query, name).flatMap(([key, value]) => {
    if (Object.hasOwn(KEYS, key)) return KEYS[key as keyof SearchQuery](value, key, depth);
    refuseKey(`key ${JSON.stringify(key)}`, `is unknown; the keys are ${Object.keys(KEYS).join(', ')}`);
  });
}

function entriesOf(value: unknown, name: string): [string, unknown][] {
  if (Object.prototype.toString.call(value) !== '[object Object]') refuseKey(name, 'must be an object');
  return Object.entries(value as object).filter(([, entry]) => entry !== undefined);
}

/** An empty operand is refused, since it would make OR match every message, and NOT none. */
function operand(query: unknown, operator: string, depth: number): string {
  const name = `query in "${operator}"`;
  const keys = searchKeys(query, name, depth + 1);
  return keys.length > 1 ? `(${keys.join(' ')})` : (keys[0] ?? refuseKey(name, 'has no key'));
}

/** OR takes two keys. A balanced tree keeps a long list within the depth that servers parse. */
function anyOf(keys: string[]): string {
  const half = keys.length >> 1;
  return half === 0 ? keys.join('') : `OR ${anyOf(keys.slice(0, half))} ${anyOf(keys.slice(half))}`;
}
