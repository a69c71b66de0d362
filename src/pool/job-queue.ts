import { isLoadingClient } from '../connection/connection.js';
import type { Job, JobHolder } from './job.js';
import { chooseBatch } from './merge.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';
import type { SubscriptionSet } from './subscriptions.js';

/** The longest that a login may be silent before another is started beside it. */
const MAX_PATIENCE = 10_000;

/** The most that shares a flight. */
const FLIGHT = { mailboxes: 64, jobs: 512 };

/** What a queue needs of its account. */
export interface QueueOwner {
  /** When the account's work, or the work that it waits for, last moved. */
  progressAt(): number;
  counted(change: number): void;
}

/** The waiting jobs of one route, and the connections that may serve them. */
export class JobQueue implements JobHolder {
  size = 0;
  /** Waiting jobs by mailbox. The mailboxes take turns. */
  readonly #byMailbox = new Map<string | undefined, Set<Job>>();
  #connections: readonly PooledConnection[] = [];
  #progressAt = -Infinity;
  #patience = MAX_PATIENCE;
  /** Logins that were started because an earlier one was silent, and the most lines that such a one had come to. */
  #redials = 0;
  #furthest = -1;

  constructor(
    readonly route: Route,
    readonly subscriptions: SubscriptionSet,
    private readonly owner: QueueOwner,
  ) {}

  /** Oldest first. A change makes a new array, so a loop over them may close some. */
  get connections(): readonly PooledConnection[] {
    return this.#connections;
  }

  /** Those of the connections that are still logging in. */
  get logins(): PooledConnection[] {
    return this.#connections.filter(({ isLoggedIn }) => !isLoggedIn);
  }

  /** While the route logs in, its jobs wait for that, and other routes' progress is not theirs. */
  get progressAt(): number {
    if (isLoadingClient()) return performance.now();
    return this.logins.length > 0 ? this.#progressAt : Math.max(this.#progressAt, this.owner.progressAt());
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

  addConnection(connection: PooledConnection): void {
    this.#progressAt = this.progressAt;
    this.#connections = [...this.#connections, connection];
  }

  removeConnection(connection: PooledConnection): void {
    this.#connections = this.#connections.filter((each) => each !== connection);
  }

  progressed(): void {
    this.#progressAt = performance.now();
  }

  /** Whether a connection has come no further than a login that hung before it. */
  isRepeating({ session }: PooledConnection): boolean {
    return session.connection.linesReceived <= this.#furthest;
  }

  noteRedial(): void {
    this.#redials++;
    for (const { session } of this.logins) this.#furthest = Math.max(this.#furthest, session.connection.linesReceived);
  }

  loggedIn(): void {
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
    const all = this.#connections.filter(({ idleSince }) => idleSince !== undefined);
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
    return this.#connections.length > 0 && !this.#connections.some(({ isLoggedIn }) => isLoggedIn);
  }

  #count(change: number): void {
    this.size += change;
    this.owner.counted(change);
  }
}
