import { hasCode, type ImapUrlError } from '../errors.js';
import { InUse, isThrottle } from '../session/refusals.js';
import type { BatchResult } from './batch.js';
import type { Health } from './health.js';
import type { Job } from './job.js';
import type { JobQueue } from './job-queue.js';
import type { PooledConnection } from './pooled-connection.js';

/** Tells an account's health how each batch and login has ended, and fails the jobs for which that settles the matter. */
export class Lessons {
  /** When the account's work last moved. */
  progressAt = -Infinity;

  /** `waiting` are the queues that have jobs. */
  constructor(
    private readonly health: Health,
    private readonly connections: ReadonlySet<PooledConnection>,
    private readonly waiting: ReadonlySet<JobQueue>,
    private readonly capacity: { progress(): void },
  ) {}

  batchEnded(queue: JobQueue, connection: PooledConnection, { ending, error, failed }: BatchResult): void {
    if (isThrottle(error)) return this.#throttle(error, failed);
    if (hasCode(error, 'AUTH_FAILED')) return this.loginFailed(queue, connection, error, failed);
    if (error instanceof InUse) return this.#standBack(connection, error, failed);
    if (ending === 'served' || ending === 'aborted') {
      this.progressAt = performance.now();
      this.capacity.progress();
      if (ending === 'served') this.health.served();
    } else if (ending === 'diedIdle') {
      // What killed one idle connection has most likely killed the others.
      for (const other of queue.connections)
        if (other.idleSince !== undefined) other.close('another idle connection had died');
    } else if (ending === 'stalled') {
      this.health.isStuck = true;
    } else if (connection.batches.size === 0) {
      const othersServe = [...queue.connections].some(({ session }) => session.hasServed);
      const givesUp = this.health.lost(connection.session.hasServed, othersServe, this.connections.size);
      if (givesUp) this.loginFailed(queue, connection, error, failed);
    }
  }

  /** Where one of our own connections may be what holds a mailbox, the account goes on with one fewer. */
  #standBack(connection: PooledConnection, error: InUse, taken: Job[]): void {
    const isAlone = ![...this.connections].some((other) => other !== connection && other.isLoggedIn);
    if (isAlone) return taken.forEach((job) => job.reject(error));
    connection.close('another connection has its mailbox open');
    this.health.learnLimit(this.connections.size);
  }

  /** With `only`, the account's other routes go on. */
  #throttle(error: ImapUrlError, taken: Job[], only?: JobQueue): void {
    const givesUp = this.health.throttle(error, only?.route.key);
    if (givesUp) for (const job of taken) job.reject(error);
    for (const queue of only ? [only] : this.waiting) {
      if (givesUp) queue.fail(error);
      else for (const job of queue.jobs()) queue.judge(job);
    }
  }

  /** `taken` are the jobs that the connection had already taken, where its login turned out later to be no good. */
  loginFailed(queue: JobQueue, { dialledAt, route }: PooledConnection, error: unknown, taken: Job[]): void {
    const ofRoute = queue.connections.size;
    const remaining = { open: ofRoute - queue.logins.length, ofRoute, ofAccount: this.connections.size };
    if (isThrottle(error)) {
      this.#throttle(error, taken, this.health.isProven(route.key) || !this.health.hasProven ? undefined : queue);
    } else if (this.health.loginFailed(route.key, error, dialledAt, remaining)) {
      this.progressAt = performance.now();
      queue.fail(error, taken);
    }
  }
}
