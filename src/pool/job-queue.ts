import type { Health } from './health.js';
import { Hearing } from './hearing.js';
import type { Job, JobHolder } from './job.js';
import { chooseBatch } from './merge.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';

/** The longest that a login may be silent before another is started beside it. */
const MAX_PATIENCE = 10_000;

/** The most that shares a flight. */
const FLIGHT = { mailboxes: 64, jobs: 512 };

/** What a queue needs of its account. */
export interface QueueOwner {
  readonly health: Health;
  /** When the account's work, or the work that it waits for, last moved. */
  readonly progressAt: number;
  counted(queue: JobQueue, change: number): void;
}

/** The waiting jobs of one route, and the connections that may serve them. */
export class JobQueue implements JobHolder {
  readonly connections = new Set<PooledConnection>();
  readonly hearing = new Hearing(this.connections, () => this.owner.counted(this, 0));
  size = 0;
  /** Waiting jobs by mailbox. The mailboxes take turns. */
  readonly #byMailbox = new Map<string | undefined, Set<Job>>();
  #progressAt = -Infinity;
  #patience = MAX_PATIENCE;
  /** Logins that were started because an earlier one was silent, and the most lines that such a one had come to. */
  #redials = 0;
  #furthest = -1;

  constructor(
    readonly route: Route,
    private readonly owner: QueueOwner,
  ) {}

  /** Those of the connections that are still logging in, oldest first. */
  get logins(): PooledConnection[] {
    return [...this.connections].filter(({ isLoggedIn }) => !isLoggedIn);
  }

  /** A waiting job makes progress for as long as the work before it does. Logging in again and again is none. */
  get progressAt(): number {
    let latest = this.#progressAt;
    for (const { session } of this.connections) {
      const { linesReceived, meter, progressAt } = session.connection;
      const repeats = this.owner.health.isStuck || linesReceived <= this.#furthest;
      latest = Math.max(latest, repeats ? meter.deliveringAt : progressAt);
    }
    return this.logins.length > 0 ? latest : Math.max(latest, this.owner.progressAt);
  }

  get waitingFor(): string {
    const { host, port } = this.route.access;
    return this.logins.length > 0 ? `a login at ${host}, port ${port}` : `a free connection to ${host}`;
  }

  /** When the newest login counts as hung. The wait doubles each time, so that a server that is only slow gets through. */
  get loginOverdueAt(): number {
    const progressAt = this.logins.at(-1)?.session.connection.progressAt ?? -Infinity;
    return progressAt + this.#patience * 2 ** this.#redials;
  }

  /** Keeps the progress so far, before a change to what it is read from. */
  keepProgress(): void {
    this.#progressAt = this.progressAt;
  }

  noteRedial(): void {
    this.keepProgress();
    this.#redials++;
    for (const { session } of this.logins) this.#furthest = Math.max(this.#furthest, session.connection.linesReceived);
  }

  loggedIn(): void {
    this.owner.health.loggedIn(this.route.key);
    this.#redials = 0;
    this.#furthest = -1;
    this.#patience = MAX_PATIENCE;
  }

  add(job: Job): void {
    const jobs = this.#byMailbox.get(job.work.mailbox);
    if (jobs) jobs.add(job);
    else this.#byMailbox.set(job.work.mailbox, new Set([job]));
    job.holder = this;
    // A caller does not stake all of its time on a login that was started for another.
    if (this.#hasOnlyLogins()) this.#patience = Math.min(this.#patience, job.call.timeout / 3);
    this.#count(1);
    this.judge(job);
  }

  /** Fails a job at once that has nothing to wait for. */
  judge(job: Job): void {
    const verdict = this.owner.health.verdict(this.route.key, () => job.progressAt + job.call.timeout);
    if (verdict) job.reject(verdict);
  }

  /** Fails every job, and `others` with them. */
  fail(error: unknown, others: Job[] = []): void {
    for (const job of [...others, ...this.jobs()]) job.reject(error);
  }

  drop(job: Job): void {
    const jobs = this.#byMailbox.get(job.work.mailbox);
    if (!jobs?.delete(job)) return;
    if (jobs.size === 0) this.#byMailbox.delete(job.work.mailbox);
    if (job.abandoned === 'timeout' && this.#hasOnlyLogins())
      this.#patience = Math.min(this.#patience, job.call.timeout);
    this.#count(-1);
    if (this.size > 0 || !this.#hasOnlyLogins()) return;
    // Every caller has given up. Once the secret is out, the verdict on it spares the next caller another try.
    for (const login of this.logins)
      if (!login.session.state.loginSent) login.close('no call waits for its login any more');
  }

  *jobs(): Generator<Job> {
    for (const jobs of this.#byMailbox.values()) yield* jobs;
  }

  /** The idle connection for the next batch: one that has its mailbox open, or else one whose mailbox nobody wants. */
  chooseIdle(): PooledConnection | undefined {
    const [next] = this.#byMailbox.keys();
    const all = [...this.connections].filter(({ idleSince }) => idleSince !== undefined);
    const idle = all.filter(({ listener }) => !listener);
    const mailboxOf = ({ session }: PooledConnection): string | undefined => session.state.selection?.mailbox;
    return (
      idle.find((each) => mailboxOf(each) === next) ??
      idle.find((each) => mailboxOf(each) === undefined) ??
      idle.find((each) => !this.#byMailbox.has(mailboxOf(each))) ??
      idle[0] ??
      all[0]
    );
  }

  /** Takes the jobs for one batch, by mailbox. The mailboxes that wait are divided among `connections`, or else it takes one. */
  take(connections?: number): Job[][] {
    const most = connections ? Math.min(Math.ceil(this.#byMailbox.size / connections), FLIGHT.mailboxes) : 1;
    const parts: Job[][] = [];
    let [mailboxes, taken] = [0, 0];
    for (const jobs of this.#byMailbox.values()) {
      const part = chooseBatch(jobs);
      const { sharesFlights } = part[0] as Job;
      if (parts.length === 0 || (sharesFlights && taken + part.length <= FLIGHT.jobs)) {
        parts.push(part);
        taken += part.length;
      }
      if (++mailboxes === most || !parts[0]?.[0]?.sharesFlights || taken >= FLIGHT.jobs) break;
    }
    for (const part of parts) {
      const { mailbox } = (part[0] as Job).work;
      const jobs = this.#byMailbox.get(mailbox) as Set<Job>;
      for (const job of part) jobs.delete(job);
      // A mailbox that has more goes to the back of the line.
      this.#byMailbox.delete(mailbox);
      if (jobs.size > 0) this.#byMailbox.set(mailbox, jobs);
    }
    this.#count(-taken);
    return parts;
  }

  #hasOnlyLogins(): boolean {
    for (const { isLoggedIn } of this.connections) if (isLoggedIn) return false;
    return this.connections.size > 0;
  }

  #count(change: number): void {
    this.size += change;
    this.owner.counted(this, change);
  }
}
