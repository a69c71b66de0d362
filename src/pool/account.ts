import { hasCode, type ImapUrlError } from '../errors.js';
import type { Quirk } from '../plan/quirks.js';
import { Alarm } from '../waiting.js';
import { Admission } from './admission.js';
import { Batch } from './batch.js';
import type { Capacity } from './capacity.js';
import { Health } from './health.js';
import { LULL } from './hearing.js';
import { type Fetch, type Job, loggersOf, type Visit } from './job.js';
import { JobQueue, type QueueOwner } from './job-queue.js';
import { Lessons } from './lessons.js';
import { EXPIRED, IN_THE_WAY, PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';

export interface AccountLimits {
  maxConnections: number;
  maxTotalConnections: number;
  idleTimeout: number;
}

/** What an account needs of the pool. */
export interface AccountOwner {
  readonly limits: AccountLimits;
  readonly capacity: Capacity<Account>;
  counted(change: number): void;
  /** Has `dispatch` called soon. */
  schedule(account: Account): void;
  enqueue(route: Route, job: Job): void;
  forget(account: Account): void;
}

/** A user at a server: a queue for each route, the connections, and the health that governs them. */
export class Account implements QueueOwner {
  readonly queues = new Map<string, JobQueue>();
  readonly health: Health;
  readonly #quirks = new Set<Quirk>();
  readonly #admission: Admission;
  readonly #connections = new Set<PooledConnection>();
  /** The queues that have jobs, least recently served first. */
  readonly #waiting = new Set<JobQueue>();
  readonly #lessons: Lessons;
  readonly #alarm = new Alarm(() => this.pool.schedule(this));

  constructor(
    readonly key: string,
    private readonly pool: AccountOwner,
  ) {
    this.health = new Health(Math.min(pool.limits.maxConnections, pool.limits.maxTotalConnections));
    this.#admission = new Admission(this.health, this.#connections, this.queues);
    this.#lessons = new Lessons(this.health, this.#connections, this.#waiting, pool.capacity);
  }

  get progressAt(): number {
    let latest = this.pool.capacity.isWaiting(this) ? this.pool.capacity.progressAt : -Infinity;
    for (const { session } of this.#connections) latest = Math.max(latest, session.connection.meter.deliveringAt);
    return Math.max(latest, this.#lessons.progressAt);
  }

  queueFor(route: Route): JobQueue {
    const queue = this.queues.get(route.key) ?? new JobQueue(route, this);
    this.queues.set(route.key, queue);
    return queue;
  }

  counted(queue: JobQueue, change: number): void {
    if (queue.size > 0) this.#waiting.add(queue);
    else this.#waiting.delete(queue);
    this.pool.counted(change);
    this.#changed(queue);
  }

  /** What runs a job behind the one that its visit has under way, if there is that and nobody else has to wait for it. */
  pipelineFor(route: Route, visit: Visit, work: Fetch): ((job: Job) => void) | undefined {
    const queue = this.queues.get(route.key);
    if (!queue || this.#waiting.size > 0 || this.pool.capacity.isContested || !this.#hasSpare(0)) return undefined;
    const connection = [...queue.connections].find((each) => each.canPipeline(visit, work));
    return connection && ((job) => void this.#serve(queue, connection, [[job]], false));
  }

  /** Gives waiting jobs to idle connections, and tells the pool whether the account wants another. */
  dispatch(): void {
    const now = performance.now();
    let next = this.health.throttledUntil();
    if (next <= now) {
      // Routes that have no connection come before the work of those that have one.
      if (this.queues.size > 1) this.#makeRoom(now, ({ connections }) => connections.size === 0);
      for (const queue of [...this.#waiting]) this.#serveIdle(queue, now);
      next = this.#makeRoom(now, () => true);
      for (const queue of this.queues.values())
        if (!queue.hearing.isIdle) next = Math.min(next, this.#listen(queue, now));
    }
    const wanting = this.#admission.next(this.#waiting, now);
    this.pool.capacity.want(this, wanting && (wanting.connections.size === 0 ? 'first' : 'more'));

    if (this.queues.size === 0) next = this.health.forgettableAt;
    const isOver = this.queues.size === 0 && next <= now;
    this.#alarm.set(isOver ? Infinity : next);
    if (isOver) this.pool.forget(this);
  }

  /** The pool has room for one connection. */
  dial(): void {
    const queue = this.#admission.next(this.#waiting, performance.now());
    if (queue) void this.#logIn(queue);
    this.pool.schedule(this);
  }

  close(reason: ImapUrlError): void {
    for (const queue of this.#waiting) queue.fail(reason);
    for (const connection of this.#connections) connection.close('the resolver was closed');
    this.#alarm.set(Infinity);
  }

  #serveIdle(queue: JobQueue, now: number): void {
    for (let connection; queue.size > 0 && (connection = queue.chooseIdle());) {
      if (connection.isExpired || (this.pool.capacity.isContested && connection.paidOffAt <= now))
        connection.close(connection.isExpired ? EXPIRED : IN_THE_WAY);
      else this.#serveWaiting(queue, connection, true);
    }
  }

  #serveWaiting(queue: JobQueue, connection: PooledConnection, reused: boolean): void {
    const others = [...queue.connections].filter(
      (each) => each !== connection && each.idleSince !== undefined && !each.listener,
    );
    const sharesFlights = !connection.session.state.quirks.has('overtakesOpening');
    void this.#serve(queue, connection, queue.take(sharesFlights ? others.length + 1 : undefined), reused);
  }

  /** A watch gets a connection of its own only from what no call wants. Gives the time at which to look again. */
  #listen(queue: JobQueue, now: number): number {
    const { next, dialAt } = queue.hearing.arrange(now);
    if (dialAt === Infinity || this.#waiting.size > 0 || !this.pool.capacity.hasSpare) return next;
    const allowedAt = Math.max(dialAt, this.#admission.spareAt(queue));
    if (allowedAt > now) return Math.min(next, allowedAt);
    queue.hearing.holdBack();
    void this.#logIn(queue);
    return next;
  }

  /** Gives the time at which to look again. */
  #makeRoom(now: number, chosen: (queue: JobQueue) => boolean): number {
    let next = Infinity;
    for (const queue of this.queues.values()) {
      const found = chosen(queue) ? this.#admission.replacementFor(queue, now, this.pool.capacity.isFull) : Infinity;
      if (typeof found === 'number') {
        next = Math.min(next, found);
        continue;
      }
      if (!found.isLoggedIn) queue.noteRedial();
      found.close(found.isLoggedIn ? IN_THE_WAY : 'its login hangs, or is not wanted');
      if (queue.size > 0 && !this.#admission.isFull) void this.#logIn(queue, false);
    }
    return next;
  }

  async #logIn(queue: JobQueue, isBeside = queue.logins.length > 0): Promise<void> {
    queue.keepProgress();
    if (isBeside) queue.noteRedial();
    const [first] = queue.jobs();
    const connection = new PooledConnection(
      queue.route,
      this.#quirks,
      loggersOf(first ? [first] : []),
      // A connection that a watch is waiting for has to outlast the lull before it starts to listen.
      () => Math.max(this.pool.limits.idleTimeout, queue.hearing.wishes.size > 0 ? 2 * LULL : 0),
      () => this.#remove(queue, connection),
      () => this.pool.capacity.note(connection),
    );
    for (const set of [this.#connections, queue.connections, this.pool.capacity.connections]) set.add(connection);
    this.pool.schedule(this);
    try {
      await connection.logIn();
    } catch (error) {
      // We gave it up, and the server may have let it in all the same.
      if (connection.hasLeft && connection.session.state.loginSent) this.health.closed();
      if (connection.hasLeft) return;
      if (!first) queue.hearing.wakeAll();
      connection.close(`its login failed (${(error as ImapUrlError).code})`);
      if (queue.connections.size === 0 && this.health.retriesLogin(queue.route.key, error)) return;
      return this.#lessons.loginFailed(queue, connection, error, []);
    }
    queue.loggedIn();
    if (queue.size > 0 && this.health.throttledUntil() <= performance.now())
      this.#serveWaiting(queue, connection, false);
    else this.#release(connection);
  }

  async #serve(queue: JobQueue, connection: PooledConnection, parts: Job[][], reused: boolean): Promise<void> {
    const mayLinger = this.#hasSpare(1);
    connection.stopListening();
    const batch = new Batch(connection.session, parts);
    connection.idleSince = undefined;
    connection.batches.add(batch);
    this.pool.capacity.note(connection);
    if (this.#waiting.delete(queue)) this.#waiting.add(queue);
    const result = await batch.run(reused, mayLinger);
    connection.batches.delete(batch);
    this.#lessons.batchEnded(queue, connection, result);
    if (connection.batches.size === 0) this.#release(connection);
    for (const job of result.again) if (!job.settled) this.pool.enqueue(queue.route, job);
  }

  /** Whether the account could do other work while `more` further connections are busy. */
  #hasSpare(more: number): boolean {
    let busy = more;
    for (const { batches } of this.#connections) if (batches.size > 0) busy++;
    return busy < this.health.limit;
  }

  #release(connection: PooledConnection): void {
    if (connection.hasLeft) return;
    connection.rest();
    this.pool.capacity.note(connection);
    this.pool.schedule(this);
  }

  #remove(queue: JobQueue, connection: PooledConnection): void {
    const { failure, meter } = connection.session.connection;
    this.#lessons.progressAt = Math.max(this.#lessons.progressAt, meter.deliveringAt);
    this.#connections.delete(connection);
    queue.connections.delete(connection);
    this.pool.capacity.remove(connection);
    if (connection.isLoggedIn && (hasCode(failure, 'CLOSED') || hasCode(failure, 'TOO_LARGE'))) this.health.closed();
    this.#changed(queue);
  }

  #changed(queue: JobQueue): void {
    const isUnused = queue.size + queue.connections.size + queue.hearing.wishes.size === 0;
    if (isUnused && this.queues.get(queue.route.key) === queue) this.queues.delete(queue.route.key);
    this.pool.schedule(this);
  }
}
