import type { FetchItem, Positions } from '../plan/fetch.js';
import { FetchReply, type Row } from './fetch.js';
import type { MailboxSession } from './mailbox-session.js';
import { search } from './search.js';

/** Gives positions from the number of messages. */
export type ChoosePositions = (exists: number) => Positions;

/** For more than this, the UIDs of the whole mailbox are the shorter reply. */
const MAX_FETCHED = 5000;
const NONE: Positions = { first: 1, last: 0 };

/** The rows of the messages at some positions, by UID. Undefined unless there is one for each. */
export async function rowsAt(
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

/** The UIDs of the messages at some positions, ascending. GNU Mailutils takes positions in a search for UIDs. */
export async function uidsAt(mailbox: MailboxSession, choose: ChoosePositions): Promise<Uint32Array> {
  const rows = await rowsAt(mailbox, choose, []);
  if (rows) return Uint32Array.from(rows.keys()).sort();
  const all = await search(mailbox, undefined);
  const { first, last } = choose(all.length);
  return all.slice(first - 1, last);
}
