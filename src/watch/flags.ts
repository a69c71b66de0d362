/** Reads the flags of ranges of messages, in the form that a snapshot keeps. */

import type { ImapUrlError } from '../errors.js';
import { readFlags } from '../mime/summary.js';
import type { UidRange } from '../plan/search.js';
import type { Step } from '../plan/step.js';
import { planFlags } from '../plan/watch.js';
import type { MailboxSession, Query } from '../session/mailbox-session.js';
import { isServerTrouble, stoppedAt } from '../session/refusals.js';
import type { Data, Status } from '../wire/lines.js';
import { listOf, numberOf, type Token } from '../wire/tokens.js';

export interface FlagsRange extends UidRange {
  /** Asks only for the messages whose flags have changed after this HIGHESTMODSEQ. */
  since?: string;
}

type TakeFlags = (uid: number, flags: string) => void;

const LINE_BYTES = 200;
const MAX_FLAGS = 200;

export function joinFlags(flags: readonly string[]): string {
  return flags.slice(0, MAX_FLAGS).sort().join(' ');
}

/** The range from the first to the last of some ascending UIDs, if there are any. */
export function spanOf(uids: Uint32Array): FlagsRange[] {
  return uids.length > 0 ? [{ first: uids[0] as number, last: uids.at(-1) as number }] : [];
}

/** Keeps one string for each set of flags, however many messages have it. */
class FlagsReply implements Query {
  readonly steps: Step[];
  readonly contentBytes: number;
  refusal?: Status;
  /** Says that the server has stopped at its limit of messages, and has looked at none below the UID `lowest`. */
  limit?: { status: Status; lowest: number };
  readonly #sets = new Map<string, string>();

  constructor(
    private readonly ranges: FlagsRange[],
    messages: number,
    private readonly take: TakeFlags,
  ) {
    this.steps = ranges.map((range) => planFlags(range, range.since));
    this.contentBytes = messages * LINE_BYTES;
  }

  untagged(line: Data | Status): boolean {
    if (line.kind === 'status') this.#noteLimit(line);
    if (line.kind === 'status' || line.name !== 'FETCH') return false;
    const pairs = listOf(line.tokens()[0]);
    const valueOf = (name: string): Token | undefined =>
      pairs.find((_, index) => index % 2 === 1 && (pairs[index - 1] as string).toUpperCase?.() === name);
    const [uid = 0, list] = [numberOf(valueOf('UID')), valueOf('FLAGS')];
    if (list === undefined || !this.ranges.some(({ first, last }) => uid >= first && uid <= last)) return false;
    const flags = joinFlags(readFlags(list));
    if (!this.#sets.has(flags)) this.#sets.set(flags, flags);
    this.take(uid, this.#sets.get(flags) as string);
    return true;
  }

  done(status: Status): void {
    if (!this.#noteLimit(status) && status.result !== 'OK') this.refusal = status;
  }

  #noteLimit(status: Status): boolean {
    const lowest = stoppedAt(status);
    if (lowest !== undefined && lowest >= (this.limit?.lowest ?? 0)) this.limit = { status, lowest };
    return lowest !== undefined;
  }
}

/** Gives `take` the flags in the ranges, which share a round trip. Returns the server's refusal, if it may have left some out. */
export async function fetchFlags(
  mailbox: MailboxSession,
  ranges: FlagsRange[],
  take: TakeFlags,
): Promise<Status | undefined> {
  const messages = mailbox.selection?.exists ?? 0;
  while (ranges.length > 0) {
    const { refusal, limit } = await mailbox.ask(() => new FlagsReply(ranges, messages, take));
    if (refusal || !limit) return refusal;
    const { status, lowest } = limit;
    if (lowest < 1 || ranges.every(({ last }) => lowest > last)) return status;
    ranges = ranges
      .map((range) => ({ ...range, last: Math.min(range.last, lowest - 1) }))
      .filter(({ first, last }) => first <= last);
  }
  return undefined;
}

/**
 * Makes sure that each of `uids`, which a search has just found, has an entry in `flags`. Microsoft 365 has messages of
 * which it fetches nothing. Such a one is taken to have no flags, since it must not hold up the mail behind it.
 * Says whether the server has told them all.
 */
export async function fillInFlags(
  mailbox: MailboxSession,
  uids: Uint32Array,
  flags: Map<number, string>,
): Promise<boolean> {
  const missing = uids.filter((uid) => !flags.has(uid));
  const left = new Set(missing);
  const refusal = await fetchFlags(mailbox, spanOf(missing), (uid, told) => left.delete(uid) && flags.set(uid, told));
  if (left.size > 0 && refusal && isServerTrouble(refusal)) throw flagsRefused(mailbox, refusal);
  for (const uid of left) flags.set(uid, '');
  return left.size === 0;
}

export function flagsRefused({ session }: MailboxSession, refusal: Status): ImapUrlError {
  return session.refusal(refusal, 'SERVER_REFUSED', 'The server refused to tell the flags.');
}
