import { hasCode, ImapUrlError } from '../errors.js';
import { MIB } from '../limits.js';
import { CHECK_LIFETIME, MailboxSession, NEEDS_OWN_TURN } from '../session/mailbox-session.js';
import { InUse, isThrottle } from '../session/refusals.js';
import type { Session } from '../session/session.js';
import { Watchdog } from '../waiting.js';
import { FetchBatch } from './fetch-batch.js';
import { Tally } from './figures.js';
import { isChange, isFetch, type Job, loggersOf, type Stage, startsDeep, type Task } from './job.js';

/** Lost connections that one job sits through. */
const MAX_SETBACKS = 2;
/** What a loss counts on a connection that had died idle, which is hardly the job's fault. */
const MINOR_SETBACK = 0.25;
/** The longest silence after which a reused connection is taken for dead. */
const MAX_SILENCE = 10_000;
/** A reply that nobody wants any more is read to its end within these bounds, since that is cheaper than a login. */
const DRAIN = { bytes: 16 * MIB, silence: 1000, time: 5000 };

export interface BatchResult {
  /** The jobs to run again. */
  again: Job[];
  /** What ended the batch early. */
  error?: unknown;
  /**
   * What it says of the connection: it `served` a job or lives on; it was closed because we `aborted` the work, or
   * because a job `stalled`; it was `dead` already while idle; or it was `lost` at work.
   */
  ending: 'served' | 'aborted' | 'stalled' | 'dead' | 'lost';
}

/** Jobs that run together on a connection: one task, a group of changes, or fetches that share a command. */
export class Batch implements Stage {
  readonly jobs: readonly Job[];
  readonly #session: Session;
  #unsettled: number;
  #served = false;
  readonly #tally?: Tally;
  #stopDraining?: () => void;

  /** `inCompany` says that other batches share its flight. */
  constructor(
    session: Session,
    jobs: readonly Job[],
    private readonly inCompany = false,
  ) {
    this.#session = session;
    this.jobs = jobs;
    this.#unsettled = jobs.length;
    for (const job of jobs) {
      job.stage = this;
      job.endWait();
      if (job.call.figures) this.#tally ??= new Tally(session);
    }
    session.loggers = loggersOf(jobs);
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
    this.#served ||= !job.abandoned;
    if (--this.#unsettled > 0 || !job.abandoned) return;
    const { connection } = this.#session;
    if (job.abandoned === 'timeout' || connection.expectedBytes > DRAIN.bytes) return this.stalled();
    const watchdog = new Watchdog(this, DRAIN.silence, false);
    const timer = setTimeout(() => this.stalled(), DRAIN.time).unref();
    this.#stopDraining = () => {
      watchdog.stop();
      clearTimeout(timer);
    };
  }

  stalled(): void {
    this.#session.close('no call waits for its reply any more');
  }

  /** `reused` says that the connection was idle before; `mayLinger` is as for `mergeFetches`. */
  async run(reused: boolean, mayLinger: boolean): Promise<BatchResult> {
    const { connection } = this.#session;
    const linesBefore = connection.linesReceived;
    let timer: NodeJS.Timeout | undefined;
    const [first] = this.jobs as [Job];
    let fetches: FetchBatch | undefined;
    const start = (): Promise<void> => {
      if (isChange(first)) return first.work.run(this.#session, this.jobs.filter(isChange));
      if (!isFetch(first)) return this.#runTask(first as Job<Task>);
      fetches = new FetchBatch(this.#openMailbox(first.work.mailbox), this.jobs.filter(isFetch), mayLinger);
      return fetches.run();
    };
    try {
      const running = this.#session.chore?.then(start) ?? start();
      if (reused) timer = this.#watchForSilence();
      await running;
      return { again: this.#again(), ending: 'served' };
    } catch (error) {
      if (error === NEEDS_OWN_TURN) return { again: this.#again(), ending: 'served' };
      let ending: BatchResult['ending'] = 'lost';
      if (this.#served || !connection.failure) ending = 'served';
      else if (hasCode(error, 'TOO_LARGE')) ending = 'aborted';
      else if (hasCode(error, 'CLOSED'))
        ending = this.jobs.every(({ abandoned }) => abandoned === 'abort') ? 'aborted' : 'stalled';
      else if (reused && hasCode(error, 'CONNECTION_LOST') && connection.linesReceived === linesBefore) ending = 'dead';
      this.#fail(error, ending === 'dead', this.inCompany || (fetches?.isShared ?? false));
      return { again: this.#again(), error, ending };
    } finally {
      clearTimeout(timer);
      this.#stopDraining?.();
    }
  }

  #count({ call: { figures } }: Job): void {
    if (figures) this.#tally?.add(figures, 1 / this.jobs.length);
  }

  #again(): Job[] {
    const jobs = this.#left();
    for (const job of jobs) {
      this.#count(job);
      job.queuedAt = performance.now();
      if (job.call.figures) job.call.figures.retries++;
    }
    return jobs;
  }

  #left(): Job[] {
    return this.jobs.filter(({ settled }) => !settled);
  }

  async #runTask(job: Job<Task>): Promise<void> {
    const { work, visit } = job;
    if (work.mailbox === undefined) return job.resolve(await work.run(this.#session));
    const mailbox = this.#openMailbox(work.mailbox);
    const result = await work.run(mailbox);
    visit.uidValidity ??= mailbox.selection?.uidValidity;
    job.resolve(result);
  }

  #openMailbox(name: string): MailboxSession {
    const { uidValidity: open, took = 0 } = this.#session.state.selection ?? {};
    let { uidValidity } = (this.jobs[0] as Job).visit;
    let since = -Infinity;
    let [doubts, isPinned, isDeep] = [false, true, true];
    for (const job of this.jobs) {
      const { visit } = job;
      if (visit.uidValidity !== uidValidity) uidValidity = undefined;
      since = Math.max(since, visit.since, job.since - Math.min(took, CHECK_LIFETIME));
      isPinned &&= visit.isPinned && isFetch(job);
      isDeep &&= isFetch(job) && startsDeep(job.work);
      // A job that comes again may have been failed by a mailbox that is gone, and this connection may have it open too.
      doubts ||= job.setbacks + job.sharedSetbacks > 0 || (visit.uidValidity ?? open) !== open;
    }
    const mailbox = new MailboxSession(this.#session, {
      mailbox: name,
      since,
      uidValidity,
      isPinned,
      isDeep,
      inCompany: this.inCompany,
    });
    if (doubts) mailbox.doubt();
    return mailbox;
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

  #fail(error: unknown, wasDead: boolean, isShared: boolean): void {
    // The account decides on these, since they hold for the jobs that wait as well.
    if (hasCode(error, 'AUTH_FAILED') || isThrottle(error) || error instanceof InUse) return;
    const ofConnection = error === this.#session.connection.failure;
    const lost = hasCode(error, 'CONNECTION_LOST') || hasCode(error, 'CLOSED');
    for (const job of this.#left()) {
      // One message may be what the server or our limits cannot take, and no other job is to pay for that.
      if (ofConnection && isShared) {
        if (!this.#served && ++job.sharedSetbacks > MAX_SETBACKS) job.alone = true;
        continue;
      }
      job.setbacks += wasDead ? MINOR_SETBACK : 1;
      // Dovecot hangs up on base64 that it cannot decode, and the caller then decodes it.
      const hasFallback = lost && !wasDead && isFetch(job) && job.work.item.key.startsWith('BINARY');
      if (!lost || hasFallback || job.setbacks > MAX_SETBACKS) job.reject(error);
    }
    if (this.#unsettled > 0) this.#session.log('warn', { code: (error as ImapUrlError).code }, 'retrying');
  }
}
