import type { Token } from '../connection/tokens.js';
import { ImapUrlError } from '../errors.js';
import type { FetchItem } from '../plan/fetch.js';
import type { Selection } from '../plan/state.js';
import { FetchReply, STRAY_BODY } from '../session/fetch.js';
import { select, staleUrl } from '../session/select.js';
import { isServerTrouble, type Session } from '../session/session.js';
import type { Fetch, Fetched, Job } from './job.js';
import { mergeFetches } from './merge.js';

/** How often an empty answer is doubted because messages were expunged while it was given. */
const MAX_DOUBTS = 2;

/**
 * Runs fetches of one mailbox as one command. A job left unsettled is to be run again.
 *
 * A mailbox that was open before a call began may lag: it misses new messages, and may still serve expunged ones.
 * So from such a mailbox only content in an undisturbed reply is believed. Anything else is asked again after EXAMINE.
 */
export async function runFetches(session: Session, batch: readonly Job<Fetch>[], mayLinger: boolean): Promise<void> {
  const notBefore = batch.reduce((latest, job) => Math.max(latest, job.notBefore), -Infinity);
  const selection = await select(session, batch[0]?.place.mailbox ?? '', notBefore);
  const jobs = batch.filter((job) => {
    const stale = staleUrl(selection, job.place.uidValidity);
    if (stale && selection.openedAt >= job.place.since) job.reject(stale);
    else if (stale) job.notBefore = job.place.since;
    return !stale && !job.settled;
  });
  if (jobs.length === 0) return;

  const { uids, items, contentBytes } = mergeFetches(jobs, mayLinger);
  const reply = new FetchReply(uids, [...items.values()]);
  const outcome = new Outcome(session, selection, reply, items, uids.size * items.size > 1);
  try {
    await reply.run(session, contentBytes);
  } catch (error) {
    outcome.salvage(jobs);
    throw error;
  }
  for (const job of jobs) if (!job.settled) outcome.settle(job);
}

/** What one reply means for each job. */
class Outcome {
  readonly #handedOut = new Set<Buffer>();

  constructor(
    private readonly session: Session,
    private readonly selection: Selection,
    private readonly reply: FetchReply,
    private readonly items: ReadonlyMap<string, FetchItem>,
    private readonly merged: boolean,
  ) {}

  settle(job: Job<Fetch>): void {
    const { refusal, expunged } = this.reply;
    const renumbered = this.session.state.selection !== this.selection;
    const value = this.#valueFor(job);
    const fresh = this.selection.openedAt >= job.place.since;

    if (hasContent(value) && !renumbered && (fresh || !(expunged || refusal))) {
      this.#give(job, value);
    } else if (!fresh) {
      job.notBefore = job.place.since;
    } else if ((renumbered || (expunged && value !== undefined)) && job.setbacks++ < MAX_DOUBTS) {
      job.notBefore = performance.now();
    } else if (renumbered) {
      job.reject(new ImapUrlError('STALE_URL', "The mailbox's UIDVALIDITY keeps changing; list the mailbox again."));
    } else if (refusal && this.merged) {
      job.alone = true;
    } else if (refusal || value === undefined) {
      job.reject(this.#failure(job.work));
    } else if (value === null && this.reply.rows.get(job.work.uid)?.has(STRAY_BODY)) {
      job.reject(
        new ImapUrlError('PROTOCOL_ERROR', 'The server answered with another section or range than was asked for.'),
      );
    } else {
      this.#give(job, value);
    }
  }

  /** After a failed connection: keeps what had arrived, and sets apart the job whose answer was on its way. */
  salvage(jobs: readonly Job<Fetch>[]): void {
    let suspect: Job<Fetch> | undefined;
    const intact = this.session.state.selection === this.selection;
    for (const job of jobs) {
      const value = this.#valueFor(job);
      if (!hasContent(value)) suspect = suspect && suspect.work.uid <= job.work.uid ? suspect : job;
      else if (intact && this.selection.openedAt >= job.place.since) this.#give(job, value);
    }
    if (suspect && this.merged) suspect.alone = true;
  }

  /** Undefined when the server said nothing of the message. */
  #valueFor({ work: { uid, item } }: Job<Fetch>): Token | undefined {
    const row = this.reply.rows.get(uid);
    return row && (row.get(item.key) ?? null);
  }

  #give(job: Job<Fetch>, answer: Token): void {
    const { key, range } = job.work.item;
    const asked = Math.min(range?.length ?? Infinity, this.items.get(key)?.range?.length ?? Infinity);
    let value = answer;
    if (range && Buffer.isBuffer(answer)) {
      // Each caller gets memory of its own: not another caller's, and no view of Node's shared pool.
      const own = answer.length <= asked && answer.length === answer.buffer.byteLength && !this.#handedOut.has(answer);
      if (own) this.#handedOut.add(answer);
      else answer.copy((value = Buffer.allocUnsafeSlow(Math.min(answer.length, asked))));
    }
    job.resolve({ value, asked, uidValidity: this.selection.uidValidity, state: this.session.state } satisfies Fetched);
  }

  #failure({ uid, item }: Fetch): ImapUrlError {
    const { refusal } = this.reply;
    if (refusal && (isServerTrouble(refusal) || ['PARSE', 'UNKNOWN-CTE', 'CANNOT'].includes(refusal.code))) {
      return this.session.refusal(refusal, 'SERVER_REFUSED', `The server refused to fetch ${item.text} of UID ${uid}.`);
    }
    return messageNotFound(this.selection.mailbox, uid, refusal && this.session.connection.words(refusal.text));
  }
}

export function messageNotFound(mailbox: string, uid: number, serverText?: string): ImapUrlError {
  const message = `There is no message with UID ${uid} in ${JSON.stringify(mailbox)}; it may have been moved or deleted.`;
  return new ImapUrlError('MESSAGE_NOT_FOUND', message, { serverText });
}

function hasContent(value: Token | undefined): value is Token {
  return value !== undefined && value !== null && value.length > 0;
}
