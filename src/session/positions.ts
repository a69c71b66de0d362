import { MAX_NUMBER } from '../limits.js';
import type { FetchItem, Positions } from '../plan/fetch.js';
import type { Selection } from '../plan/state.js';
import { FetchReply, type Row } from './fetch.js';
import type { MailboxSession } from './mailbox-session.js';
import { search } from './search.js';

/** Gives positions from the number of messages. */
export type ChoosePositions = (exists: number) => Positions;

export interface Page {
  /** Equal for the same choice. */
  name: string;
  choose: ChoosePositions;
}

/** The pages that a connection remembers, and the new mail that a guess allows for. */
const MAX_PAGES = 32;
const NEW_MESSAGES = 20;
/** For more than this, the UIDs of the whole mailbox are the shorter reply. */
const MAX_FETCHED = 5000;
const NONE: Positions = { first: 1, last: 0 };

/** The rows of the messages at some positions, by UID. Undefined unless there is one for each. */
async function rowsAt(
  mailbox: MailboxSession,
  choose: ChoosePositions,
  items: readonly FetchItem[],
): Promise<Map<number, Row> | undefined> {
  let count = 0;
  const { rows, refusal } = await mailbox.ask((exists) => {
    const positions = choose(exists);
    count = Math.max(0, positions.last - positions.first + 1);
    return new FetchReply(count > MAX_FETCHED ? NONE : positions, items);
  });
  return !refusal && rows.size === count ? rows : undefined;
}

/**
 * The rows of a page, as from `rowsAt`. Positions cannot be asked for until the mailbox is open, but UIDs can: a page
 * that the connection has seen before is most likely the same messages, and perhaps some new ones.
 */
export async function pageRows(
  mailbox: MailboxSession,
  { name, choose }: Page,
  items: readonly FetchItem[],
): Promise<Map<number, Row> | undefined> {
  const pages = (mailbox.session.state.pages ??= new Map<string, number[]>());
  const key = `${name} ${mailbox.need.mailbox}`;
  const last = pages.get(key);
  pages.delete(key);
  const guessed = last && mailbox.mustOpen ? await guessRows(mailbox, last, choose, items) : undefined;
  const rows = guessed ?? (await rowsAt(mailbox, choose, items));
  if (rows?.size) pages.set(key, [...rows.keys()]);
  const [oldest = ''] = pages.keys();
  if (pages.size > MAX_PAGES) pages.delete(oldest);
  return rows;
}

async function guessRows(
  mailbox: MailboxSession,
  last: number[],
  choose: ChoosePositions,
  items: readonly FetchItem[],
): Promise<Map<number, Row> | undefined> {
  const highest = Math.max(...last);
  const newer = Array.from({ length: Math.min(NEW_MESSAGES, MAX_NUMBER - highest) }, (_, index) => highest + 1 + index);
  const { rows, positions } = await mailbox.ask(() => new FetchReply(new Set([...last, ...newer]), items));
  const { exists, changes } = mailbox.selection as Selection;
  const wanted = choose(exists);
  const isWanted = (position = 0): boolean => position >= wanted.first && position <= wanted.last;
  const page = new Map([...rows].filter(([uid]) => isWanted(positions.get(uid))));
  return changes === 0 && page.size === wanted.last - wanted.first + 1 ? page : undefined;
}

/** The UIDs of the messages at some positions, ascending. GNU Mailutils takes positions in a search for UIDs. */
export async function uidsAt(mailbox: MailboxSession, choose: ChoosePositions): Promise<Uint32Array> {
  const rows = await rowsAt(mailbox, choose, []);
  if (rows) return Uint32Array.from(rows.keys()).sort();
  const all = await search(mailbox, undefined);
  const { first, last } = choose(all.length);
  return all.slice(first - 1, last);
}
