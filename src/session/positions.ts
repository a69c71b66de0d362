import { MAX_NUMBER } from '../limits.js';
import type { FetchItem, Positions } from '../plan/fetch.js';
import { RecentMap } from '../plan/recent-map.js';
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
  for (let tries = 0; tries < 2; tries++) {
    let [count, assumed] = [0, 0];
    const { rows, refusal } = await mailbox.ask((exists) => {
      const positions = choose((assumed = exists));
      count = Math.max(0, positions.last - positions.first + 1);
      return new FetchReply(count > MAX_FETCHED ? NONE : positions, items);
    });
    const { exists, arrivals, expunges } = mailbox.selection as Selection;
    const isAsAssumed = assumed === exists || assumed === exists - arrivals + expunges;
    if (isAsAssumed) return !refusal && rows.size === count ? rows : undefined;
  }
  return undefined;
}

/**
 * The rows of a page, as from `rowsAt`. Positions cannot be asked for until the mailbox is open, but UIDs can, so those
 * are guessed, and the reply shows whether they were right.
 */
export async function pageRows(
  mailbox: MailboxSession,
  { name, choose }: Page,
  items: readonly FetchItem[],
): Promise<Map<number, Row> | undefined> {
  const { state } = mailbox.session;
  const pages = (state.pages ??= new RecentMap<string, number[]>(MAX_PAGES));
  const key = `${name} ${mailbox.need.mailbox}`;
  const open = state.selection?.mailbox === mailbox.need.mailbox ? state.selection : undefined;
  const likely = pages.get(key) ?? (open && likelyUids(open, choose(open.exists)));
  pages.delete(key);
  const guessed = likely?.length && mailbox.mustOpen ? await guessRows(mailbox, likely, choose, items) : undefined;
  const rows = guessed ?? (await rowsAt(mailbox, choose, items));
  if (rows?.size) pages.set(key, [...rows.keys()]);
  return rows;
}

/** A UID is its position plus some of the mailbox's gaps, and new mail has few of those. At most twice too many. */
function likelyUids({ exists, uidNext = 0 }: Selection, { first, last }: Positions): number[] {
  const count = last - first + 1;
  const gaps = uidNext - 1 - exists;
  if (count <= 0 || gaps < 0 || (gaps > count && last < exists)) return [];
  return upTo(last + gaps, count + Math.min(gaps, count));
}

async function guessRows(
  mailbox: MailboxSession,
  likely: number[],
  choose: ChoosePositions,
  items: readonly FetchItem[],
): Promise<Map<number, Row> | undefined> {
  const newer = upTo(Math.min(Math.max(...likely) + NEW_MESSAGES, MAX_NUMBER), NEW_MESSAGES);
  const { rows, positions } = await mailbox.ask(() => new FetchReply(new Set([...likely, ...newer]), items));
  const { exists, changes } = mailbox.selection as Selection;
  const wanted = choose(exists);
  const isWanted = (position = 0): boolean => position >= wanted.first && position <= wanted.last;
  const page = new Map([...rows].filter(([uid]) => isWanted(positions.get(uid))));
  return changes === 0 && page.size === wanted.last - wanted.first + 1 ? page : undefined;
}

function upTo(last: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => last - index);
}

/** The UIDs of the messages at some positions, ascending. GNU Mailutils takes positions in a search for UIDs. */
export async function uidsAt(mailbox: MailboxSession, choose: ChoosePositions): Promise<Uint32Array> {
  const rows = await rowsAt(mailbox, choose, []);
  if (rows) return Uint32Array.from(rows.keys()).sort();
  const all = await search(mailbox, undefined);
  const { first, last } = choose(all.length);
  return all.slice(first - 1, last);
}
