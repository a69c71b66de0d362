/**
 * The one comparison of a mailbox with a snapshot, for watches and syncs. It takes one round trip for the UIDs, and one
 * for the flags if any are needed. It uses no QRESYNC, with which servers both miss and invent removals.
 */

import type { MailboxStatus } from '../session/listener.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { search } from '../session/search.js';
import { fetchFlags, fillInFlags, type FlagsRange, flagsRefused, spanOf } from './flags.js';
import { firstSearch, openAgain } from './look.js';
import { type Diff, indexOfUid, type Snapshot, without } from './snapshot.js';

export interface DiffOptions {
  /** The most messages to add. While more than that are waiting, the known ones are not compared. */
  limit?: number;
  /** What a STATUS has just said of the mailbox. It can save a round trip, and is not otherwise relied on. */
  status?: MailboxStatus;
  /** Whether to leave the known messages' flags as they are, if all of them would have to be read. */
  skipsScan?: boolean;
}

/** The fewest UIDs that a search under a limit covers, so that one search is enough for most mailboxes. */
const LEAST_SPAN = 20_000;

/** Rejects with `Renumbered` if the snapshot is of another UIDVALIDITY. */
export async function diff(mailbox: MailboxSession, snapshot: Snapshot, options: DiffOptions = {}): Promise<Diff> {
  const { limit = Infinity, status, skipsScan = false } = options;
  const known = snapshot.uids;
  const top = known.at(-1) ?? 0;
  const searchesAll = (top === 0 && limit === Infinity) || showsRemovals(snapshot, status);
  const { found, diff: result } = await firstSearch(mailbox, snapshot, () =>
    searchesAll ? search(mailbox, undefined) : uidsAbove(mailbox, top, limit),
  );

  const add = (uids: Uint32Array): void => {
    result.added = uids.subarray(0, limit);
    result.isPartial ||= uids.length > limit;
  };
  // The only evidence of a removal is a search for all messages, which has to name as many as the mailbox has.
  const compareWith = (all: Uint32Array): void => {
    result.removed = without(known, all);
    add(without(all, known));
  };
  if (searchesAll) compareWith(found);
  else if (found.length > limit || known.length + found.length === result.status.exists) add(found);
  else compareWith(await search(mailbox, undefined));
  // A server whose storage is away for a moment may show a mailbox as empty. That takes a second word, as from a STATUS.
  if (known.length > 0 && result.status.exists === 0 && status?.exists !== 0) {
    openAgain(mailbox);
    compareWith(await search(mailbox, undefined));
  }

  const range = rangeOfChanges(snapshot, result);
  const isPutOff = range !== undefined && (result.isPartial || (skipsScan && range.since === undefined));
  const asked = range && !isPutOff ? [range] : [];
  const { flags } = result;
  let knownTold = 0;
  const refusal = await fetchFlags(mailbox, [...asked, ...spanOf(result.added)], (uid, told) => {
    const index = indexOfUid(known, uid);
    if (index >= 0) knownTold++;
    if (index >= 0 && snapshot.flags[index] === told) flags.delete(uid);
    else flags.set(uid, told);
  });

  // A new message without flags may have just been expunged. And the count hides a removal if an older message has come
  // into view, which then shows as a known message that a scan leaves out, or a HIGHESTMODSEQ that nothing explains.
  const hidesRemoval = ({ since }: FlagsRange): boolean =>
    since === undefined
      ? knownTold < known.length - result.removed.length
      : knownTold + result.removed.length + result.added.length === 0;
  if (result.added.some((uid) => !flags.has(uid)) || asked.some(hidesRemoval))
    compareWith(await search(mailbox, undefined));
  const hasAllFlags = (await fillInFlags(mailbox, result.added, flags)) && !refusal;

  const differing = Uint32Array.from(flags.keys()).filter((uid) => indexOfUid(known, uid) >= 0);
  result.changed = without(differing.sort(), result.removed);
  if (hasAllFlags) result.modSeq = isPutOff ? snapshot.modSeq : result.status.modSeq;
  if (refusal) result.refusal = flagsRefused(mailbox, refusal);
  return result;
}

/** Whether a STATUS proves that nothing has happened since the snapshot. Without CONDSTORE only an empty mailbox's can. */
export function isUnchanged({ uids, uidValidity, uidNext, modSeq }: Snapshot, status: MailboxStatus): boolean {
  if (status.exists !== uids.length) return false;
  if (uids.length === 0) return true;
  return (
    modSeq !== undefined && status.modSeq === modSeq && status.uidNext === uidNext && status.uidValidity === uidValidity
  );
}

/** Whether the mailbox has gained fewer messages than it has given out UIDs. */
function showsRemovals({ uids, uidNext }: Snapshot, status: MailboxStatus = {}): boolean {
  if (uidNext === undefined || status.uidNext === undefined || status.exists === undefined) return false;
  return status.exists - uids.length < status.uidNext - uidNext;
}

/**
 * The UIDs above `top`, or at least more than `limit` of the first of them. Asking for all would make the pages of a
 * large mailbox cost the square of its size.
 */
async function uidsAbove(mailbox: MailboxSession, top: number, limit: number): Promise<Uint32Array> {
  for (let span = Math.max(2 * limit, LEAST_SPAN); ;) {
    const found = await search(mailbox, undefined, { first: top + 1, last: top + span });
    const { uidNext = Infinity, exists = 0 } = mailbox.selection ?? {};
    if (found.length > limit || top + span >= uidNext - 1 || found.length >= exists) return found;
    span = uidNext === Infinity || exists <= span ? Infinity : 8 * span;
  }
}

/** What has to be fetched to compare the flags of the known messages, if anything. */
function rangeOfChanges({ uids, modSeq }: Snapshot, { status, removed }: Diff): FlagsRange | undefined {
  if (uids.length === removed.length || (modSeq !== undefined && modSeq === status.modSeq)) return undefined;
  // A server that was restored from a backup counts on from a lower number.
  const hasAdvanced = modSeq !== undefined && status.modSeq !== undefined && BigInt(status.modSeq) > BigInt(modSeq);
  return { first: 1, last: uids.at(-1) as number, since: hasAdvanced ? modSeq : undefined };
}
