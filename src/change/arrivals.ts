/** Finding out whether a message has arrived in a mailbox, where the server has not said. */

import { KIB } from '../limits.js';
import { readInternalDate, readSize } from '../mime/summary.js';
import { sectionItem, simpleItem } from '../plan/fetch.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { search } from '../session/search.js';
import type { Session } from '../session/session.js';
import { Bytes } from '../wire/bytes.js';
import type { Stored } from './attempt.js';
import type { Mark } from './destination.js';

/** What a message is known by: its size and its start, or where it can no longer be read, its size and its date. */
export interface Likeness {
  size?: number;
  date?: number;
  /** Its first bytes, at most `START_BYTES`. */
  start?: Buffer;
}

export const START_BYTES = 64 * KIB;
export const LIKENESS_ITEMS = ['RFC822.SIZE', 'INTERNALDATE'].map(simpleItem);
const START = sectionItem('BODY.PEEK', '', { offset: 0, length: START_BYTES });
/** Some servers end a message with a line end if it has none. */
const ADDED_BYTES = 2;
const MAX_ARRIVALS = 5000;
const STARTS_AT_ONCE = 200;

export function likenessOf(row: Row | undefined): Likeness {
  return { size: readSize(row?.get('RFC822.SIZE')), date: readInternalDate(row?.get('INTERNALDATE'))?.getTime() };
}

/** Gives each message's first bytes to `take`. */
export async function readStarts(
  mailbox: MailboxSession,
  uids: readonly number[],
  take: (uid: number, start: Buffer) => void,
): Promise<void> {
  for (let at = 0; at < uids.length; at += STARTS_AT_ONCE) {
    const some = new Set(uids.slice(at, at + STARTS_AT_ONCE));
    const contentBytes = some.size * START_BYTES;
    const { rows } = await mailbox.ask(() => Object.assign(new FetchReply(some, [START]), { contentBytes }));
    for (const uid of some) {
      const start = rows.get(uid)?.get(START.key);
      if (start instanceof Bytes && start.length > 0) take(uid, start.copy(START_BYTES));
    }
  }
}

/**
 * Looks for messages among those that have arrived since a mark, and gives each arrival to one of them at most. `taken`
 * are the UIDs that are known to be others'. `arrivals` is the number of the rest, if that can be told.
 */
export async function findArrivals(
  session: Session,
  { mailbox: name, uidValidity, uidNext }: Mark,
  wanted: readonly Likeness[],
  taken: ReadonlySet<number | undefined>,
): Promise<{ found: Map<Likeness, Stored>; arrivals?: number }> {
  const found = new Map<Likeness, Stored>();
  if (!uidValidity || !uidNext) return { found };
  const mailbox = new MailboxSession(session, { mailbox: name, since: performance.now(), uidValidity });
  const uids = [...(await search(mailbox, undefined, { first: uidNext, last: Infinity }))].filter(
    (uid) => !taken.has(uid),
  );
  if (uids.length === 0 || uids.length > MAX_ARRIVALS) return { found, arrivals: uids.length };

  const { rows } = await mailbox.ask(() => new FetchReply(new Set(uids), LIKENESS_ITEMS));
  const give = (uid: number, start?: Buffer): void => {
    const { size = NaN, date = NaN } = likenessOf(rows.get(uid));
    const isIt = (each: Likeness): boolean => {
      const added = size - (each.size ?? size);
      if (found.has(each) || !(added >= 0 && added <= ADDED_BYTES)) return false;
      return each.start
        ? start?.subarray(0, each.start.length).equals(each.start) === true
        : !added && each.date === date;
    };
    const match = wanted.find(isIt);
    if (match) found.set(match, { uidValidity, uid });
  };
  if (wanted.some(({ start }) => start)) await readStarts(mailbox, uids, give);
  else for (const uid of uids) give(uid);
  return { found, arrivals: uids.length };
}
