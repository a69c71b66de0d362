/** Finding out whether messages have arrived in a mailbox, whatever the server has answered. */

import { hasCode } from '../errors.js';
import type { Step } from '../plan/step.js';
import { FetchReply } from '../session/fetch.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { search } from '../session/search.js';
import type { Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';
import type { Stored } from './attempt.js';
import { type Destination, type Mark, MAX_ARRIVALS } from './destination.js';
import {
  hasAddedFields,
  hasSameBytes,
  type Likeness,
  LIKENESS_ITEMS,
  likenessOf,
  messageIdOf,
  readStarts,
} from './likeness.js';

/** One message of an APPEND, a COPY or a MOVE that has gone out. */
export interface Delivery {
  step: Step;
  destination: Destination;
  /** The destination before the command. */
  mark: Mark;
  likeness: Likeness;
  /** Whether the original goes, so that a new message in the destination counts only if it is shown to be this one. */
  isMove: boolean;
  answer?: Status;
  /** Whether the answer is OK, and the server has not left this message out of those that it has named. */
  isAccepted?: boolean;
  /** The new message, as the server has named it or as it has been found. */
  stored?: Stored;
  /** Unset while it cannot be told. */
  finding?: 'arrived' | 'absent';
}

/** Notes the new message that APPENDUID or COPYUID names, which is evidence enough unless we are to remove an original. */
export function noteNamed(delivery: Delivery, stored: Stored): void {
  delivery.stored = stored;
  delivery.destination.claim(stored);
  if (!removesOriginal(delivery)) delivery.finding = 'arrived';
}

function removesOriginal({ isMove, step }: Delivery): boolean {
  return isMove && step.command !== 'UID MOVE';
}

/**
 * Gives deliveries their `finding`, as far as their destination shows it. `readOriginals` adds the first bytes to the
 * likenesses, and is called only if there is something to compare them with.
 */
export async function findArrivals(
  session: Session,
  deliveries: readonly Delivery[],
  readOriginals?: (wanted: Delivery[]) => Promise<void>,
): Promise<void> {
  const open = deliveries.filter(({ finding }) => finding !== 'arrived');
  for (const mark of new Set(open.map(({ mark }) => mark))) {
    const own = open.filter((delivery) => delivery.mark === mark);
    for (const delivery of own) delivery.finding = undefined;
    try {
      await lookSince(session, mark, own, readOriginals);
    } catch (error) {
      if (!hasCode(error, 'MAILBOX_NOT_FOUND')) throw error;
      // The server has said so too, and a mailbox that is not there holds nothing.
      for (const delivery of own) if (delivery.answer?.code === 'TRYCREATE') delivery.finding = 'absent';
    }
  }
}

async function lookSince(
  session: Session,
  { mailbox: name, uidValidity, uidNext }: Mark,
  deliveries: Delivery[],
  readOriginals?: (wanted: Delivery[]) => Promise<void>,
): Promise<void> {
  if (!uidValidity || !uidNext) {
    // Of a mailbox that may only be written to, the server's answer is all that can be had.
    for (const each of deliveries)
      if (each.stored || (each.isAccepted && !removesOriginal(each))) each.finding = 'arrived';
    return;
  }
  // An mbox file that has never held mail has another UIDVALIDITY every second.
  const need = { mailbox: name, since: performance.now(), uidValidity: uidNext > 1 ? uidValidity : undefined };
  const mailbox = new MailboxSession(session, need);
  // A server that keeps one of each message names the one that it had.
  const first = deliveries.reduce((least, { stored }) => Math.min(least, stored?.uid ?? least), uidNext);
  const present = new Set(await search(mailbox, undefined, { first, last: Infinity }));
  const current = (need.uidValidity ??= mailbox.selection?.uidValidity ?? uidValidity);
  for (const each of deliveries) {
    if (each.stored && present.has(each.stored.uid)) each.finding = 'arrived';
    else each.stored = undefined;
  }

  const wanted = deliveries.filter(({ finding }) => !finding);
  const arrivals = [...present].filter((uid) => uid >= uidNext);
  if (arrivals.length > MAX_ARRIVALS) return;
  const fresh = arrivals
    .map((uid) => ({ uidValidity: current, uid }))
    .filter((stored) => !wanted[0]?.destination.isClaimed(stored));
  if (wanted.every(({ isAccepted, isMove }) => isAccepted && !isMove) && fresh.length >= wanted.length) {
    for (const each of wanted) each.finding = 'arrived';
  } else if (fresh.length === 0) {
    for (const each of wanted) each.finding = 'absent';
  } else {
    await readOriginals?.(wanted);
    await compare(mailbox, fresh, wanted);
  }
}

/** Gives each new message to one delivery at most. A delivery is absent only if none of the rest could be its message. */
async function compare(mailbox: MailboxSession, fresh: Stored[], wanted: Delivery[]): Promise<void> {
  const byUid = new Map(fresh.map((stored) => [stored.uid, stored]));
  const { rows } = await mailbox.ask(() => new FetchReply(new Set(byUid.keys()), LIKENESS_ITEMS));
  const ids = new Map(wanted.map((each) => [each, messageIdOf(each.likeness)]));
  const uncertain = new Set<Delivery>();

  const take = (uid: number, start?: Buffer): void => {
    const found = { ...likenessOf(rows.get(uid)), start };
    const left = wanted.filter(({ finding }) => !finding);
    const byBytes =
      left.find(({ likeness }) => hasSameBytes(found, likeness)) ??
      left.find(({ likeness }) => hasAddedFields(found, likeness));
    const match = byBytes ?? left.find((each) => isLikeOriginal(found, each));
    if (!match) return left.forEach((each) => isRuledOut(found, each, ids.get(each)) || uncertain.add(each));
    match.finding = 'arrived';
    match.destination.claim(byUid.get(uid) as Stored);
    // Without its bytes, it gets a URL only if no other message could be taken for it.
    const isOnlyOne =
      fresh.length <= wanted.length && wanted.filter((each) => isLikeOriginal(found, each)).length === 1;
    if (byBytes || isOnlyOne) match.stored = byUid.get(uid);
  };
  if (wanted.some(({ likeness }) => likeness.start)) await readStarts(mailbox, [...byUid.keys()], take);
  else for (const uid of byUid.keys()) take(uid);
  for (const each of wanted) if (!uncertain.has(each)) each.finding ??= 'absent';
}

/** For a moved message, which can no longer be read. Exchange only estimates sizes, so an OK makes up for one that differs. */
function isLikeOriginal(found: Likeness, { step, likeness, isAccepted }: Delivery): boolean {
  if (step.command !== 'UID MOVE' || likeness.start || likeness.date === undefined) return false;
  return found.date === likeness.date && (found.size === likeness.size || isAccepted === true);
}

/** A copy keeps its bytes and its date. What is appended may be written anew, and then keeps only its Message-ID. */
function isRuledOut(found: Likeness, { step, likeness }: Delivery, messageId: string | undefined): boolean {
  if (step.command === 'APPEND') return messageId !== undefined && found.start?.includes(messageId, 'latin1') === false;
  if (found.start && likeness.start) return true;
  return found.date !== undefined && likeness.date !== undefined && found.date !== likeness.date;
}
