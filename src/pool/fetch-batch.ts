import { Bytes } from '../connection/bytes.js';
import type { Token } from '../connection/tokens.js';
import { hasCode, ImapUrlError } from '../errors.js';
import type { FetchItem } from '../plan/fetch.js';
import { planSelect } from '../plan/mailbox.js';
import type { Selection } from '../plan/state.js';
import { FetchReply, STRAY_BODY } from '../session/fetch.js';
import { Opening, select, staleUrl } from '../session/select.js';
import { isServerTrouble } from '../session/refusals.js';
import type { Session } from '../session/session.js';
import type { Fetch, Fetched, Job } from './job.js';
import { mergeFetches } from './merge.js';

/** How often an answer is doubted because the mailbox changed while it was given. */
const MAX_DOUBTS = 2;

/** Runs fetches of one mailbox as one command. A job left unsettled is to be run again. */
export async function runFetches(session: Session, batch: readonly Job<Fetch>[], mayLinger: boolean): Promise<void> {
  const mailbox = batch[0]?.place.mailbox ?? '';
  const notBefore = batch.reduce((latest, job) => Math.max(latest, job.notBefore), -Infinity);
  const lead = reopening(session, batch, mailbox, notBefore);
  const selection = lead?.selection ?? (await select(session, mailbox, notBefore));
  const jobs = lead ? batch : batch.filter((job) => isCurrent(job, selection));
  if (jobs.length === 0) return;

  const { uids, items, contentBytes } = mergeFetches(jobs, mayLinger);
  const reply = new FetchReply(uids, [...items.values()]);
  const outcome = new Outcome(session, selection, reply, items, uids.size * items.size > 1);
  try {
    await reply.run(session, contentBytes, lead);
  } catch (error) {
    outcome.salvage(jobs, !hasCode(error, 'PROTOCOL_ERROR'));
    throw error;
  }
  // The next try opens the mailbox by itself, and so learns why it cannot.
  if (lead && !lead.succeeded) return;
  for (const job of jobs) if (isCurrent(job, selection)) outcome.settle(job);
}

/**
 * A mailbox that stays open can lag: Dovecot goes on serving from one that was deleted and made anew, and tells
 * nothing. So it is opened again for each call, and where that should change nothing, in the fetch's own round trip.
 */
function reopening({ state }: Session, jobs: readonly Job[], mailbox: string, notBefore: number): Opening | undefined {
  const { selection } = state;
  if (selection?.mailbox !== mailbox || jobs.some((job) => staleUrl(selection, job.place.uidValidity)))
    return undefined;
  const step = planSelect(state, mailbox, notBefore);
  return step?.lines.length === 1 ? new Opening(state, step, mailbox) : undefined;
}

/** Fails a job whose URL is stale. */
function isCurrent(job: Job, selection: Selection): boolean {
  const stale = staleUrl(selection, job.place.uidValidity);
  if (stale) job.reject(stale);
  return !job.settled;
}

/** What one reply means for each job. */
class Outcome {
  readonly #handedOut = new Set<Bytes>();

  constructor(
    private readonly session: Session,
    private readonly selection: Selection,
    private readonly reply: FetchReply,
    private readonly items: ReadonlyMap<string, FetchItem>,
    private readonly merged: boolean,
  ) {}

  settle(job: Job<Fetch>): void {
    const { refusal, expunged, rows } = this.reply;
    const renumbered = this.session.state.selection !== this.selection;
    const value = this.#valueFor(job);

    if (hasContent(value) && !renumbered) {
      this.#give(job, value);
    } else if ((renumbered || (expunged && value !== undefined)) && job.setbacks++ < MAX_DOUBTS) {
      // An expunged message may be served as an empty one (RFC 2180 section 4.1.3).
      job.notBefore = performance.now();
    } else if (renumbered) {
      job.reject(new ImapUrlError('STALE_URL', "The mailbox's UIDVALIDITY keeps changing; list the mailbox again."));
    } else if (refusal && this.merged) {
      job.alone = true;
    } else if (refusal || value === undefined) {
      job.reject(this.#failure(job.work));
    } else if (value === null && rows.get(job.work.uid)?.has(STRAY_BODY)) {
      job.reject(new ImapUrlError('PROTOCOL_ERROR', 'The server answered with another section or range than asked.'));
    } else {
      this.#give(job, value);
    }
  }

  /**
   * After a failed connection: sets apart the job whose answer was on its way, and keeps what had arrived, unless the
   * reply was out of step, which a wrong count in an earlier literal may have caused.
   */
  salvage(jobs: readonly Job<Fetch>[], inStep: boolean): void {
    if (this.session.state.selection !== this.selection) return;
    let suspect: Job<Fetch> | undefined;
    for (const job of jobs) {
      const value = this.#valueFor(job);
      if (!hasContent(value)) suspect = suspect && suspect.work.uid <= job.work.uid ? suspect : job;
      else if (inStep && isCurrent(job, this.selection)) this.#give(job, value);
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
    const sent = this.items.get(key)?.range?.length ?? Infinity;
    let asked = Math.min(range?.length ?? Infinity, sent);
    let value = answer;
    if (range && answer instanceof Bytes) {
      // A server that ignores ranges has sent all that there is.
      if (range.offset === 0 && answer.length > sent) asked = Infinity;
      // A stream passes the pieces on as they are, so no two callers may get the same ones.
      if (answer.length > asked || this.#handedOut.has(answer)) value = new Bytes([answer.copy(asked)]);
      else this.#handedOut.add(answer);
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
