import { readFlags } from '../mime/summary.js';
import type { UidRange } from '../plan/search.js';
import type { Step } from '../plan/step.js';
import { planFlags } from '../plan/watch.js';
import type { MailboxSession, Query } from '../session/mailbox-session.js';
import { stoppedAt } from '../session/refusals.js';
import type { Data, Status } from '../wire/lines.js';
import { listOf, numberOf, type Token } from '../wire/tokens.js';

/** Each message's flags, sorted and with spaces between them, by UID. */
export type FlagsByUid = Map<number, string>;

const LINE_BYTES = 200;
const MAX_FLAGS = 200;

/** Keeps one string for each set of flags, however many messages have it. */
class FlagsReply implements Query {
  readonly steps: Step[];
  readonly contentBytes: number;
  isRefused = false;
  /** The lowest UID that the server has looked at, if it stopped at its limit of messages. */
  lowest?: number;
  readonly #sets = new Map<string, string>();

  constructor(
    private readonly range: UidRange,
    since: string | undefined,
    count: number,
    private readonly take: (uid: number, flags: string) => void,
  ) {
    this.steps = [planFlags(range, since)];
    this.contentBytes = count * LINE_BYTES;
  }

  untagged(line: Data | Status): boolean {
    if (line.kind === 'status') this.lowest ??= stoppedAt(line);
    if (line.kind === 'status' || line.name !== 'FETCH') return false;
    const pairs = listOf(line.tokens()[0]);
    const valueOf = (name: string): Token | undefined =>
      pairs.find((_, index) => index % 2 === 1 && (pairs[index - 1] as string).toUpperCase?.() === name);
    const [uid = 0, list] = [numberOf(valueOf('UID')), valueOf('FLAGS')];
    if (uid < this.range.first || uid > this.range.last || list === undefined) return false;
    const flags = readFlags(list).slice(0, MAX_FLAGS).sort().join(' ');
    if (!this.#sets.has(flags)) this.#sets.set(flags, flags);
    this.take(uid, this.#sets.get(flags) as string);
    return true;
  }

  done(status: Status): void {
    this.lowest ??= stoppedAt(status);
    this.isRefused = status.result !== 'OK';
  }
}

/** Gives `take` the flags of the `count` messages in a range, or of those changed `since`. Says whether that was all. */
export async function fetchFlags(
  mailbox: MailboxSession,
  { first, last }: UidRange,
  count: number,
  take: (uid: number, flags: string) => void,
  since?: string,
): Promise<boolean> {
  while (first <= last) {
    const { isRefused, lowest } = await mailbox.ask(() => new FlagsReply({ first, last }, since, count, take));
    if (lowest === undefined || lowest < 1 || lowest > last) return !isRefused && lowest === undefined;
    last = lowest - 1;
  }
  return true;
}
