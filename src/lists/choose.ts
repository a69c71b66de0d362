/** Which messages a list has, and in what order. A part of a mailbox is asked for so that the rest is never sent. */

import type { Target } from '../call/target.js';
import { MAX_NUMBER } from '../limits.js';
import type { Positions } from '../plan/fetch.js';
import { messageNotFound } from '../session/absence.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { uidsAt } from '../session/positions.js';
import { search } from '../session/search.js';
import type { ImapMailboxUrl } from '../url/types.js';
import type { ListSettings, SortKey } from './settings.js';
import { sortedUids } from './sort.js';

/** How many times as many UIDs as are wanted are looked at first, and how that grows while it brings too few. */
const WIDENING = 32;

export function positionsOf({ newest, offset, limit }: ListSettings, exists: number): Positions {
  const count = Math.max(0, Math.min(limit, exists - offset));
  const first = count === 0 ? 1 : newest ? exists - offset - count + 1 : offset + 1;
  return { first, last: first + count - 1 };
}

export async function chooseUids(
  target: Target<ImapMailboxUrl>,
  settings: ListSettings,
  after: number | undefined,
): Promise<Uint32Array> {
  const { newest, offset, limit, sort } = settings;
  const program = target.url.search;
  if (!sort && !after && program === undefined && (offset > 0 || limit < Infinity)) {
    const uids = await target.inMailbox((mailbox) => uidsAt(mailbox, (exists) => positionsOf(settings, exists)));
    return newest ? uids.reverse() : uids;
  }
  const all = sort
    ? await sorted(target, sort, newest, after)
    : await target.inMailbox(async (mailbox) => {
        const uids = await (after ? beyond(mailbox, program, after, settings) : search(mailbox, program));
        return newest ? uids.reverse() : uids;
      });
  return all.slice(offset, offset + limit);
}

/** Enough of the matches on one side of a UID, ascending. */
async function beyond(
  mailbox: MailboxSession,
  program: string | undefined,
  after: number,
  { newest, offset, limit }: ListSettings,
): Promise<Uint32Array> {
  // A search's matches may lie far apart.
  for (let span = program === undefined ? WIDENING * Math.max(1, offset + limit) : Infinity; ; span *= WIDENING) {
    const range = newest
      ? { first: Math.max(1, after - span), last: after - 1 }
      : { first: after + 1, last: after + span };
    const uids = await search(mailbox, program, range);
    const isAtEnd = newest ? range.first === 1 : range.last >= (mailbox.selection?.uidNext ?? MAX_NUMBER);
    if (isAtEnd || uids.length >= offset + limit) return uids;
  }
}

async function sorted(
  target: Target<ImapMailboxUrl>,
  key: SortKey,
  newest: boolean,
  after?: number,
): Promise<Uint32Array> {
  const inOrder = async (program?: string): Promise<Uint32Array> => {
    const uids = await sortedUids(target, key, program);
    return newest ? uids.reverse() : uids;
  };
  const { search: program, mailbox } = target.url;
  const matches = await inOrder(program);
  if (!after) return matches;
  if (matches.includes(after)) return matches.subarray(matches.indexOf(after) + 1);
  // It may have ceased to match, as by being read, and still has its place among all the messages.
  const all = program === undefined ? matches : await inOrder();
  if (!all.includes(after)) throw messageNotFound(mailbox, after);
  const wanted = new Set(matches);
  return all.subarray(all.indexOf(after) + 1).filter((uid) => wanted.has(uid));
}
