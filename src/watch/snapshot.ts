/** A mailbox as a watch or a sync last saw it, and how it has changed since. Both are plain data that is never altered. */

import type { ImapUrlError } from '../errors.js';
import type { MailboxStatus } from '../session/listener.js';

export interface Snapshot {
  uidValidity?: number;
  /** The mailbox's UIDNEXT at the time. Absent if some of what had happened by then is not in the snapshot. */
  uidNext?: number;
  /** The snapshot has every change of flags up to this HIGHESTMODSEQ (RFC 7162). Without it, all flags have to be read. */
  modSeq?: string;
  /** Ascending. */
  uids: Uint32Array;
  /** For each of `uids`, its flags, sorted and with spaces between them. */
  flags: readonly string[];
}

export interface Diff {
  /** What the server said of the mailbox when the comparison began. */
  status: MailboxStatus;
  /** Each list is ascending. */
  removed: Uint32Array;
  changed: Uint32Array;
  added: Uint32Array;
  /** By UID, for every message that is changed or added, in the form of a snapshot's. */
  flags: Map<number, string>;
  /** The `modSeq` of a snapshot that has taken in these changes. */
  modSeq?: string;
  /** Whether a limit has left changes out. */
  isPartial: boolean;
  /** Whether the server announced mail after the search, which may therefore lack it. */
  hasLateMail: boolean;
  /** Why some changes of flags may be missing. */
  refusal?: ImapUrlError;
}

export const NO_UIDS: Uint32Array = new Uint32Array();
export const EMPTY: Snapshot = { uids: NO_UIDS, flags: [] };

export function noChanges(status: MailboxStatus): Diff {
  const lists = { removed: NO_UIDS, changed: NO_UIDS, added: NO_UIDS };
  return { status, ...lists, flags: new Map(), isPartial: false, hasLateMail: false };
}

export function countChanges({ removed, changed, added }: Diff): number {
  return removed.length + changed.length + added.length;
}

/** The place of a UID in an ascending list, or -1. */
export function indexOfUid(uids: Uint32Array, uid: number): number {
  let [low, high] = [0, uids.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((uids[middle] as number) < uid) low = middle + 1;
    else high = middle;
  }
  return uids[low] === uid ? low : -1;
}

/** The UIDs of one ascending list that another lacks. */
export function without(uids: Uint32Array, others: Uint32Array): Uint32Array {
  let next = 0;
  return uids.filter((uid) => {
    while (next < others.length && (others[next] as number) < uid) next++;
    return others[next] !== uid;
  });
}

/** The first `limit` changes. A snapshot that takes them in finds the rest in its next comparison. */
export function firstChanges(snapshot: Snapshot, diff: Diff, limit: number): Diff {
  if (countChanges(diff) <= limit) return diff;
  const removed = diff.removed.subarray(0, limit);
  const changed = diff.changed.subarray(0, limit - removed.length);
  const added = diff.added.subarray(0, limit - removed.length - changed.length);
  const modSeq = changed.length < diff.changed.length ? snapshot.modSeq : diff.modSeq;
  return { ...diff, removed, changed, added, modSeq, isPartial: true };
}

export function applyDiff(snapshot: Snapshot, diff: Diff): Snapshot {
  const { status, modSeq, removed, added } = diff;
  const markers = { uidValidity: status.uidValidity, uidNext: diff.isPartial ? undefined : status.uidNext, modSeq };
  if (countChanges(diff) === 0) return { ...snapshot, ...markers };

  const known = [...snapshot.flags];
  for (const uid of diff.changed) known[indexOfUid(snapshot.uids, uid)] = diff.flags.get(uid) as string;
  const uids = new Uint32Array(known.length - removed.length + added.length);
  const flags: string[] = [];
  for (let nextKnown = 0, nextAdded = 0, nextRemoved = 0; flags.length < uids.length;) {
    const knownUid = snapshot.uids[nextKnown] ?? Infinity;
    const addedUid = added[nextAdded] ?? Infinity;
    if (knownUid === removed[nextRemoved]) {
      nextKnown++;
      nextRemoved++;
      continue;
    }
    uids[flags.length] = Math.min(knownUid, addedUid);
    flags.push((knownUid < addedUid ? known[nextKnown++] : diff.flags.get(added[nextAdded++] as number)) as string);
  }
  return { ...markers, uids, flags };
}
