import type { Health } from './health.js';
import type { JobQueue } from './job-queue.js';
import type { PooledConnection } from './pooled-connection.js';

/** How long a login that no call waits for any more may be silent. */
const UNWANTED_LOGIN_SILENCE = 5000;

/** A connection to close so that a queue can log in, or the time at which to look again. */
export type Replacement = PooledConnection | number;

/** Decides which of an account's routes logs in next, and which connection makes room for it. It changes nothing. */
export class Admission {
  constructor(
    private readonly health: Health,
    private readonly connections: ReadonlySet<PooledConnection>,
    private readonly queues: ReadonlyMap<string, JobQueue>,
  ) {}

  get isFull(): boolean {
    return this.connections.size >= this.health.limit;
  }

  /** A route without a connection goes first, and among those, one whose secret is proven. */
  next(waiting: ReadonlySet<JobQueue>, now: number): JobQueue | undefined {
    if (waiting.size === 0 || this.isFull) return undefined;
    const rank = ({ connections, route }: JobQueue): number =>
      2 * Number(connections.size > 0) + Number(!this.health.isProven(route.key));
    return [...waiting].filter((queue) => this.#allowedAt(queue) <= now).sort((a, b) => rank(a) - rank(b))[0];
  }

  /** When a route may have a connection that no call asks for. */
  spareAt({ route: { key }, logins }: JobQueue): number {
    const { health } = this;
    if (this.isFull || logins.length > 0 || health.isHeldBack(key)) return Infinity;
    return Math.max(health.dialAt, health.throttledUntil(key));
  }

  /** What stands in the way of a queue's login: a login of its own that hangs, or another route's idle connection. */
  replacementFor(queue: JobQueue, now: number, poolIsFull: boolean): Replacement {
    const { logins, size } = queue;
    const newest = logins.at(-1);
    if (newest && size === 0) {
      // Its verdict is worth a wait, if the place is not needed.
      const endsAt = newest.session.connection.progressAt + UNWANTED_LOGIN_SILENCE;
      const isInTheWay =
        (this.isFull || poolIsFull) && logins.length === queue.connections.size && queue.hearing.wishes.size === 0;
      return endsAt <= now || isInTheWay ? newest : endsAt;
    }
    const allowedAt = this.#allowedAt(queue);
    if (allowedAt > now) return allowedAt;
    // The oldest login stays if it can, since the server may only be slow.
    if (newest) return logins.length > 1 || this.isFull || poolIsFull ? newest : Infinity;
    if (!this.isFull) return Infinity;
    let soonest = Infinity;
    for (const connection of this.connections) {
      const time = this.#replaceableAt(connection, queue);
      if (time <= now) return connection;
      soonest = Math.min(soonest, time);
    }
    return soonest;
  }

  /** A route has one login at a time, so that a wrong password is tried once, and a short burst is over before it opens many. */
  #allowedAt(queue: JobQueue): number {
    const { health } = this;
    const { key } = queue.route;
    if (queue.size === 0 || (queue.connections.size > 0 && health.isHeldBack(key))) return Infinity;
    if (health.hasProven && !health.isProven(key) && queue.logins.length === 0) {
      // Guesses, which a server answers slowly, always leave a place for a secret that is known to be right.
      const guesses = [...this.connections].filter(
        ({ isLoggedIn, route }) => !isLoggedIn && !health.isProven(route.key),
      );
      if (guesses.length >= Math.max(1, health.limit - 1)) return Infinity;
    }
    return Math.max(health.dialAt, health.throttledUntil(key), queue.loginOverdueAt);
  }

  #replaceableAt(connection: PooledConnection, queue: JobQueue): number {
    const { idleSince, paidOffAt, loginTime, route } = connection;
    if (idleSince === undefined || queue.connections.has(connection)) return Infinity;
    // A secret that may be wrong never costs an account its last working connection, unless it can have only one.
    const isLast = ![...this.connections].some((other) => other !== connection && other.isLoggedIn);
    if (isLast && !this.health.isProven(queue.route.key) && this.health.limit > 1) return Infinity;
    const hasWork = Boolean(this.queues.get(route.key)?.size);
    if (queue.connections.size > 0) return hasWork ? Infinity : paidOffAt;
    // Its caller's next request may be a moment away, and waiting for that as long as a login takes costs no more than one.
    return hasWork ? paidOffAt : Math.min(paidOffAt, idleSince + loginTime);
  }
}
