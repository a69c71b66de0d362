import { hasCode, ImapUrlError } from '../errors.js';
import { MIB } from '../limits.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { InUse, isThrottle } from '../session/refusals.js';
import type { Session } from '../session/session.js';
import { Turns } from '../session/turns.js';
import { Watchdog } from '../waiting.js';
import { FetchBatch } from './fetch-batch.js';
import { FigureCounter } from './figures.js';
import { isChange, isFetch, type Job, type JobHolder, loggersOf, type Task } from './job.js';

/** The longest silence after which a reused connection is taken for dead. */
const MAX_SILENCE = 10_000;
/** A reply that nobody wants any more is read to its end within these bounds, since that is cheaper than a login. */
const DRAIN = { bytes: 16 * MIB, silence: 1000, time: 5000 };

export interface BatchResult {
  /** The jobs to run again. */
  again: Job[];
  /** What ended the work early. */
  error?: unknown;
  /** Those of `again` that met an error. */
  failed: Job[];
  /**
   * What it says of the connection: it `served` a job or lives on; it was closed because we `aborted` the work, or
   * because a job `stalled`; it had `diedIdle`; or it was `lost` at work.
   */
  ending: 'served' | 'aborted' | 'stalled' | 'diedIdle' | 'lost';
}

/** A batch's work in one mailbox, or in none: a task, a group of changes, or fetches that share a command. */
interface Part {
  readonly jobs: readonly Job[];
  fetches?: FetchBatch;
  hasEnded?: boolean;
  /** What it has failed with, where that is for the batch or the account to judge. */
  error?: unknown;
  stopDraining?(): void;
}

/** The jobs that a connection takes at one time. Where they are for several mailboxes, they share their flights. */
export class Batch implements JobHolder {
  readonly jobs: readonly Job[];
  readonly #session: Session;
  readonly #parts: readonly Part[];
  readonly #turns?: Turns;
  readonly #counter?: FigureCounter;
  #hasAnsweredAny = false;

  /** `parts` has the jobs of each mailbox. */
  constructor(session: Session, parts: readonly (readonly Job[])[]) {
    this.#session = session;
    this.#parts = parts.map((jobs) => ({ jobs }));
    this.jobs = parts.length === 1 ? (parts[0] as Job[]) : parts.flat();
    if (parts.length > 1) this.#turns = new Turns(session.connection.outlet);
    for (const job of this.jobs) {
      job.holder = this;
      job.endWait();
      if (job.call.figures) this.#counter ??= new FigureCounter(session);
    }
    session.loggers = loggersOf(this.jobs);
  }

  get progressAt(): number {
    return this.#session.connection.progressAt;
  }

  get waitingFor(): string {
    return `a reply from ${this.#session.access.host}`;
  }

  /** A command cannot be called back, so one that nobody waits for any more has to drain, or costs the connection. */
  drop(job: Job): void {
    this.#count(job);
    if (!job.abandoned) return void (this.#hasAnsweredAny = true);
    const part = this.#parts.find(({ jobs }) => jobs.includes(job)) as Part;
    if (part.hasEnded || !part.jobs.every(isSettled)) return;
    const isHopeless = job.abandoned === 'timeout' || this.#session.connection.expectedBytes > DRAIN.bytes;
    if (isHopeless && this.jobs.every(isSettled)) return this.stalled();
    const watchdog = new Watchdog(this, DRAIN.silence, false);
    const timer = setTimeout(() => this.stalled(), DRAIN.time).unref();
    part.stopDraining = () => {
      watchdog.stop();
      clearTimeout(timer);
    };
  }

  stalled(): void {
    this.#session.close('no call waits for its reply any more');
  }

  /** `reused` says that the connection was idle before; `hasSpareConnection` is as for `mergeFetches`. */
  async run(reused: boolean, hasSpareConnection: boolean): Promise<BatchResult> {
    const { connection, background } = this.#session;
    const linesBefore = connection.linesReceived;
    const start = (): Promise<unknown> =>
      this.#turns
        ? Promise.all(this.#parts.map((part) => this.#runPart(part, false)))
        : this.#runPart(this.#parts[0] as Part, hasSpareConnection);
    const running = background?.then(start) ?? start();
    const timer = reused ? this.#watchForSilence() : undefined;
    await running;
    clearTimeout(timer);

    const broken = this.#parts.filter(({ error }) => error !== undefined);
    if (broken.length === 0) return { again: this.#again(), failed: [], ending: 'served' };
    const { error } = broken[0] as Part;
    const ending = this.#endingAfter(error, reused && connection.linesReceived === linesBefore);
    this.#judge(broken, ending === 'diedIdle');
    const failed = broken.flatMap(({ jobs }) => jobs).filter(({ settled }) => !settled);
    return { again: this.#again(), error, failed, ending };
  }

  /** Never rejects. An error that concerns only the part's own jobs fails them at once. */
  async #runPart(part: Part, hasSpareConnection: boolean): Promise<void> {
    const { jobs } = part;
    const [first] = jobs as [Job];
    try {
      if (isChange(first)) await first.work.run(this.#session, jobs.filter(isChange));
      else if (!isFetch(first)) await this.#runTask(first as Job<Task>);
      else
        await (part.fetches = new FetchBatch(this.#mailboxFor(jobs), jobs.filter(isFetch), hasSpareConnection)).run();
    } catch (error) {
      if (this.#session.connection.failure || isLoss(error) || isAboutAccount(error)) part.error = error;
      else for (const job of jobs) job.reject(error);
    } finally {
      part.hasEnded = true;
      part.stopDraining?.();
    }
  }

  async #runTask(job: Job<Task>): Promise<void> {
    const { work, scope } = job;
    if (work.mailbox === undefined) return job.resolve(await work.run(this.#session));
    const mailbox = this.#mailboxFor([job]);
    const result = await work.run(mailbox);
    scope.uidValidity ??= mailbox.selection?.uidValidity;
    job.resolve(result);
  }

  #mailboxFor(jobs: readonly Job[]): MailboxSession {
    return MailboxSession.forReads(this.#session, jobs[0]?.work.mailbox as string, jobs, this.#turns);
  }

  #endingAfter(error: unknown, wasSilentSinceIdle: boolean): BatchResult['ending'] {
    if (this.#hasAnsweredAny || !this.#session.connection.failure) return 'served';
    if (hasCode(error, 'TOO_LARGE')) return 'aborted';
    if (hasCode(error, 'CLOSED'))
      return this.jobs.some(({ abandoned }) => abandoned === 'timeout') ? 'stalled' : 'aborted';
    return wasSilentSinceIdle && hasCode(error, 'CONNECTION_LOST') ? 'diedIdle' : 'lost';
  }

  /** Puts each unanswered job of the parts that have failed to the retry policy. */
  #judge(broken: readonly Part[], diedIdle: boolean): void {
    const hasAnsweredAny = this.#hasAnsweredAny;
    const firstBroken = broken.find(({ jobs }) => !jobs.every(isSettled));
    const firstUnanswered = firstBroken?.fetches?.firstUnanswered ?? firstBroken?.jobs[0];
    let retried: unknown;
    for (const { jobs, fetches, error } of broken) {
      // The account decides on these, since they hold for the jobs that wait as well.
      if (isAboutAccount(error)) continue;
      const isShared = error === this.#session.connection.failure && (this.#turns !== undefined || fetches?.isShared);
      for (const job of jobs) {
        if (job.settled) continue;
        const { attempts, isRetry } = job;
        const isFirstUnanswered = job === firstUnanswered;
        if (diedIdle && !(isShared && isRetry)) job.fail({ kind: 'diedIdle', attempts, isRetry }, error);
        else if (isShared) job.fail({ kind: 'sharedLost', attempts, isFirstUnanswered, hasAnsweredAny }, error);
        else if (isLoss(error) && !hasFallback(job)) job.fail({ kind: 'lost', attempts }, error);
        else job.reject(error);
        if (!job.settled) retried = error;
      }
    }
    if (retried) this.#session.log('warn', { code: (retried as ImapUrlError).code }, 'retrying');
  }

  #count({ call: { figures } }: Job): void {
    if (figures) this.#counter?.add(figures, 1 / this.jobs.length);
  }

  #again(): Job[] {
    const jobs = this.jobs.filter(({ settled }) => !settled);
    for (const job of jobs) {
      this.#count(job);
      job.queuedAt = performance.now();
      if (job.call.figures) job.call.figures.retries++;
    }
    return jobs;
  }

  /** A router that forgets an idle connection says nothing. The most patient caller decides, so that it loses nothing. */
  #watchForSilence(): NodeJS.Timeout {
    const { connection } = this.#session;
    const before = connection.meter.total;
    const timeout = this.jobs.reduce((longest, { call }) => Math.max(longest, call.timeout), 0);
    const check = (): void => {
      if (connection.meter.total === before)
        connection.close(new ImapUrlError('CONNECTION_LOST', 'The idle connection had died.'));
    };
    return setTimeout(check, Math.min(timeout / 2, MAX_SILENCE)).unref();
  }
}

function isSettled({ settled }: Job): boolean {
  return settled;
}

function isLoss(error: unknown): boolean {
  return hasCode(error, 'CONNECTION_LOST') || hasCode(error, 'CLOSED');
}

function isAboutAccount(error: unknown): boolean {
  return hasCode(error, 'AUTH_FAILED') || isThrottle(error) || error instanceof InUse;
}

/** Dovecot hangs up on base64 that it cannot decode. The caller then fetches the stored bytes, and decodes them itself. */
function hasFallback(job: Job): boolean {
  return isFetch(job) && job.work.item.key.startsWith('BINARY');
}
