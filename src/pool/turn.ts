import { hasCode, ImapUrlError } from '../errors.js';
import type { Selection } from '../plan/state.js';
import { select, staleUrl } from '../session/select.js';
import type { Callers, Session } from '../session/session.js';
import { runFetches } from './fetch-batch.js';
import { type Holder, isFetch, type Job, type Task } from './job.js';

/** Lost connections that one job sits through. */
const MAX_SETBACKS = 2;
/** What a loss counts when it is hardly the job's fault: in a merged command, or on a connection that died idle. */
const MINOR_SETBACK = 0.25;
/** The longest silence after which a reused connection is taken for dead. */
const MAX_SILENCE = 10_000;

/** One batch's use of a connection. */
export class Turn implements Holder {
  readonly #session: Session;
  readonly #jobs: readonly Job[];
  #unsettled: number;

  constructor(session: Session, jobs: readonly Job[]) {
    this.#session = session;
    this.#jobs = jobs;
    this.#unsettled = jobs.length;
    for (const job of jobs) job.holder = this;
    session.callers = callersOf(jobs);
  }

  get progressAt(): number {
    return this.#session.connection.progressAt;
  }

  get waitingFor(): string {
    return `a reply from ${this.#session.access.host}`;
  }

  /** A command cannot be called back, so one that nobody waits for any more costs the connection. */
  drop(job: Job): void {
    if (--this.#unsettled === 0 && job.abandoned) this.#session.close(false);
  }

  /**
   * Gives the jobs that are to be run again, and whether the connection turns out to have died while idle.
   * `reused` says that it was idle before this turn; `mayLinger` is as for `mergeFetches`.
   */
  async run(reused: boolean, mayLinger: boolean): Promise<{ again: Job[]; wasDead: boolean }> {
    const { connection, callers } = this.#session;
    const linesBefore = connection.linesReceived;
    const isSilent = (): boolean => connection.linesReceived === linesBefore && connection.meter.received === 0;
    // A router that forgets an idle connection says nothing.
    const timer =
      reused &&
      setTimeout(
        () => isSilent() && connection.close(new ImapUrlError('CONNECTION_LOST', 'The idle connection had died.')),
        Math.min(callers.timeout / 2, MAX_SILENCE),
      );
    let wasDead = false;
    try {
      const [first] = this.#jobs as [Job];
      if (isFetch(first)) await runFetches(this.#session, this.#jobs.filter(isFetch), mayLinger);
      else first.resolve(await (first.work as Task)(this.#session, () => this.#openFor(first)));
    } catch (error) {
      wasDead = reused && hasCode(error, 'CONNECTION_LOST') && connection.linesReceived === linesBefore;
      this.#fail(error, wasDead);
    } finally {
      if (timer) clearTimeout(timer);
    }
    return { again: this.#jobs.filter((job) => !job.settled), wasDead };
  }

  async #openFor({ place, notBefore }: Job): Promise<Selection> {
    const selection = await select(this.#session, place.mailbox ?? '', notBefore);
    const stale = staleUrl(selection, place.uidValidity);
    if (stale) throw stale;
    return selection;
  }

  #fail(error: unknown, wasDead: boolean): void {
    const jobs = this.#jobs.filter((job) => !job.settled);
    const merged = this.#jobs.length > 1;
    const ofConnection = error === this.#session.connection.failure && !hasCode(error, 'AUTH_FAILED');
    // In a merged command, one message may be what the server or our limits cannot take.
    const worthRetry = ofConnection && (merged || hasCode(error, 'CONNECTION_LOST'));
    for (const job of jobs) {
      job.setbacks += merged || wasDead ? MINOR_SETBACK : 1;
      // Dovecot hangs up on base64 that it cannot decode, and the caller then decodes it.
      const hasFallback = !wasDead && isFetch(job) && job.work.item.key.startsWith('BINARY');
      if (!worthRetry || hasFallback || job.setbacks > MAX_SETBACKS) job.reject(error);
    }
    if (jobs.some((job) => !job.settled)) this.#session.log('warn', { code: (error as ImapUrlError).code }, 'retrying');
  }
}

/** The shortest timeout counts, so that no wait of the session's own outlasts a caller. */
export function callersOf(jobs: Iterable<Job>): Callers {
  const loggers = new Set<NonNullable<Job['call']['logger']>>();
  let timeout = Infinity;
  for (const { call } of jobs) {
    if (call.logger) loggers.add(call.logger);
    timeout = Math.min(timeout, call.timeout);
  }
  return { loggers, timeout };
}
