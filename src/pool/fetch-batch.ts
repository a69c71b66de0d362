import { hasCode, ImapUrlError } from '../errors.js';
import { sectionItem } from '../plan/fetch.js';
import { messageNotFound, withheld } from '../session/absence.js';
import { FetchReply } from '../session/fetch.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { isServerTrouble, refusesAllMessages } from '../session/refusals.js';
import { existing } from '../session/search.js';
import { staleUrl } from '../session/selection.js';
import { Bytes } from '../wire/bytes.js';
import type { Token } from '../wire/tokens.js';
import type { Fetch, Fetched, Job } from './job.js';
import { type MergedFetch, mergeFetches } from './merge.js';

const FIRST_BYTE = sectionItem('BODY.PEEK', 'HEADER', { offset: 0, length: 1 });

/** Fetches of one mailbox, run as one command. A job left unsettled is to be run again. */
export class FetchBatch {
  /** After a failed connection, the job whose answer was on its way. */
  firstUnanswered?: Job<Fetch>;
  readonly #mailbox: MailboxSession;
  readonly #jobs: readonly Job<Fetch>[];
  readonly #merged: MergedFetch;
  readonly #handedOut = new Set<Bytes>();
  #reply!: FetchReply;

  /** `hasSpareConnection` is as for `mergeFetches`. */
  constructor(mailbox: MailboxSession, jobs: readonly Job<Fetch>[], hasSpareConnection: boolean) {
    this.#mailbox = mailbox;
    this.#jobs = jobs;
    this.#merged = mergeFetches(jobs, hasSpareConnection);
  }

  /** Whether the command is for more than one thing, so that one may be what makes it fail. */
  get isShared(): boolean {
    return this.#merged.uids.size * this.#merged.items.size > 1;
  }

  async run(): Promise<void> {
    try {
      await this.#mailbox.ask(() => this.#newReply());
    } catch (error) {
      this.#salvage(!hasCode(error, 'PROTOCOL_ERROR'));
      throw error;
    }
    const { refusal, damaged, limited, rows } = this.#reply;
    const unanswered: Job<Fetch>[] = [];
    for (const job of this.#jobs) {
      if (!this.#isCurrent(job)) continue;
      const value = this.#valueFor(job);
      if (damaged && this.isShared && (value === undefined || job.work.item.range))
        job.fail({ kind: 'sharedUnanswered' });
      else if (hasContent(value) || (value !== undefined && !refusal)) this.#give(job, value);
      // What lies beyond the server's limit of messages comes in the next batch.
      else if (!limited || rows.size === 0) unanswered.push(job);
    }
    if (unanswered.length > 0) await this.#explain(unanswered);
  }

  #newReply(): FetchReply {
    const { uids, items, contentBytes, spareBytes } = this.#merged;
    const reply = (this.#reply = new FetchReply(uids, [...items.values()]));
    // Bytes never change, but those of an expunged message may still be served (RFC 2180 section 4.1).
    const survives = (expunges: boolean): boolean => !expunges && !items.has('FLAGS') && reply.rows.size === uids.size;
    const readsContent = [...items.values()].some(({ range }) => range);
    return Object.assign(reply, { contentBytes, spareBytes, survives, readsContent });
  }

  async #explain(jobs: Job<Fetch>[]): Promise<void> {
    const { refusal, rows } = this.#reply;
    if (refusal && refusesAllMessages(refusal)) return this.#refuse(jobs);
    if (!refusal || !isServerTrouble(refusal)) await this.#failMissing(jobs);
    const left = jobs.filter(({ settled }) => !settled);
    if (!this.isShared) return this.#refuse(left);
    if (refusal && rows.size === 0 && (await this.#refusesSamples(left))) return this.#refuse(left);
    for (const job of left) job.fail({ kind: 'sharedUnanswered' });
  }

  /** A backend deletes its copy of a message that is not found, so that takes a search in which it is missing. */
  async #failMissing(jobs: Job<Fetch>[]): Promise<void> {
    const { refusal } = this.#reply;
    const serverText = refusal && this.#mailbox.session.connection.words(refusal.text);
    const present = await existing(this.#mailbox, new Set(jobs.map(({ work }) => work.uid)), refusal);
    for (const job of jobs) {
      const { mailbox, uid } = job.work;
      if (this.#isCurrent(job) && !present.has(uid)) job.reject(messageNotFound(mailbox, uid, serverText));
    }
  }

  /** Whether the server is out of service, going by two messages that it had not come to when it gave up. */
  async #refusesSamples(jobs: Job<Fetch>[]): Promise<boolean> {
    const { uids, items } = this.#merged;
    if (uids.size < 4 || jobs.length < 4 || items.size > 1) return false;
    for (const sample of [jobs.at(-1), jobs[jobs.length >> 1]] as Job<Fetch>[]) {
      // Any message has a header, whichever parts it lacks.
      const reply = await this.#mailbox.ask(() => new FetchReply(new Set([sample.work.uid]), [FIRST_BYTE]));
      if (!reply.refusal) return false;
    }
    return true;
  }

  /** Only a job that the server has passed over without a word may be asked for again. */
  #refuse(jobs: readonly Job<Fetch>[]): void {
    const { refusal, damaged } = this.#reply;
    for (const job of jobs) {
      const what = `${job.work.item.text} of UID ${job.work.uid}`;
      if (refusal)
        job.reject(this.#mailbox.session.refusal(refusal, 'SERVER_REFUSED', `The server refused to fetch ${what}.`));
      else if (damaged) job.reject(new ImapUrlError('PROTOCOL_ERROR', `The server's reply for ${what} is not IMAP.`));
      else job.fail({ kind: 'unanswered', attempts: job.attempts }, withheld(what));
    }
  }

  /**
   * After a failed connection: finds the job whose answer was on its way, and keeps what had arrived, unless the
   * reply was out of step, which a wrong count in an earlier literal may have caused.
   */
  #salvage(inStep: boolean): void {
    if (!this.#reply) return;
    const isGood = inStep && this.#mailbox.selection !== undefined && !this.#reply.damaged;
    let suspect: Job<Fetch> | undefined;
    for (const job of this.#jobs) {
      const value = this.#valueFor(job);
      if (!hasContent(value)) suspect = suspect && suspect.work.uid <= job.work.uid ? suspect : job;
      else if (isGood && this.#isCurrent(job)) this.#give(job, value);
    }
    this.firstUnanswered = suspect;
  }

  /** Fails a job whose URL is stale. */
  #isCurrent(job: Job): boolean {
    const { selection } = this.#mailbox;
    const stale = selection && staleUrl(selection, job.scope.uidValidity);
    if (stale) job.reject(stale);
    return !job.settled;
  }

  /** Undefined when the server said nothing of the message. */
  #valueFor({ work: { uid, item } }: Job<Fetch>): Token | undefined {
    const row = this.#reply.rows.get(uid);
    return row && (row.get(item.key) ?? null);
  }

  #give(job: Job<Fetch>, answer: Token): void {
    const { key, range } = job.work.item;
    const sent = this.#merged.items.get(key)?.range?.length ?? Infinity;
    const received = answer?.length ?? 0;
    // More than was asked for comes from a server that ignores ranges.
    const asked = received > sent ? Infinity : Math.min(range?.length ?? Infinity, sent);
    let value = answer;
    if (range && answer instanceof Bytes) {
      // A stream passes the pieces on as they are, so no two callers may get the same ones.
      if (received > asked || this.#handedOut.has(answer)) value = new Bytes([answer.copy(asked)]);
      else this.#handedOut.add(answer);
    }
    const { selection, session } = this.#mailbox;
    job.scope.uidValidity ??= selection?.uidValidity;
    job.resolve({ value, asked, received, merged: this.#merged.uids.size > 1, state: session.state } satisfies Fetched);
  }
}

function hasContent(value: Token | undefined): value is Token {
  return value !== undefined && value !== null && value.length > 0;
}
