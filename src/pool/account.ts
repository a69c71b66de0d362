import { hasCode, type ImapUrlError } from '../errors.js';
import type { Quirk } from '../plan/quirks.js';
import { InUse, isThrottle } from '../session/refusals.js';
import { Alarm } from '../waiting.js';
import { Batch, type BatchResult } from './batch.js';
import { Health } from './health.js';
import { type CallScope, type Fetch, isChange, type Job, loggersOf } from './job.js';
import { JobQueue } from './job-queue.js';
import { IN_THE_WAY, PooledConnection } from './pooled-connection.js';
import type { Route } from './route.js';
import { LULL, type Subscription, SubscriptionSet } from './subscriptions.js';

/** How long a login that no call waits for any more may be silent. */
const UNWANTED_LOGIN_SILENCE = 5000;

export interface AccountLimits {
  maxConnections: number;
  maxTotalConnections: number;
  idleTimeout: number;
}

/** What an account needs of the pool. */
export interface AccountOwner {
  readonly limits: AccountLimits;
  readonly isFull: boolean;
  /** Whether some account gets no connection until a busy one gives up its place. */
  readonly isContested: boolean;
  /** Whether a connection could be had for no call, without being in the way of one. */
  readonly hasSpare: boolean;
  /** Takes note of a connection that has been made or has left, or has become busy, idle or listening. */
  note(connection: PooledConnection): void;
  /** Says whether the account wants its `first` connection for some route, or `more`, or none. */
  want(account: Account, what: 'first' | 'more' | undefined): void;
  progressed(): void;
  /** When the work that the account is waiting behind last moved, if it waits for a place. */
  progressAheadOf(account: Account): number;
  counted(change: number): void;
  /** Has `dispatch` called soon. */
  schedule(account: Account): void;
  enqueue(route: Route, job: Job): void;
  forget(account: Account): void;
}

/** A connection to close so that a queue can log in, or the time at which to look again. */
type Replacement = PooledConnection | number;

/** A user at a server: a queue for each route, the connections, and the choice of who is served and who logs in next. */
export class Account {
  readonly #queues = new Map<string, JobQueue>();
  /** The queues that have jobs, least recently served first. */
  readonly #waiting = new Set<JobQueue>();
  readonly #connections = new Set<PooledConnection>();
  readonly #health: Health;
  readonly #quirks = new Set<Quirk>();
  readonly #alarm = new Alarm(() => this.pool.schedule(this));
  /** When the account's work last moved. Logging in and opening a mailbox do not count. */
  #progressAt = -Infinity;

  constructor(
    readonly key: string,
    private readonly pool: AccountOwner,
  ) {
    this.#health = new Health(Math.min(pool.limits.maxConnections, pool.limits.maxTotalConnections));
  }

  /** The route with this key, if the account has it in use. */
  route(key: string): Route | undefined {
    return this.#queues.get(key)?.route;
  }

  queued({ key }: Route): number {
    return this.#queues.get(key)?.size ?? 0;
  }

  enqueue(route: Route, job: Job): void {
    this.#queueFor(route).add(job);
    this.#failIfHopeless(route, job);
  }

  /** Gives the function that withdraws the subscription. */
  subscribe(route: Route, subscription: Subscription): () => void {
    const queue = this.#queueFor(route);
    queue.subscriptions.add(subscription);
    this.pool.schedule(this);
    return () => void (queue.subscriptions.delete(subscription) && this.pool.schedule(this));
  }

  /** What runs a job behind the one that its call has under way, if there is that and nobody else has to wait for it. */
  pipelineFor(route: Route, scope: CallScope, work: Fetch): ((job: Job) => void) | undefined {
    const queue = this.#queues.get(route.key);
    if (!queue || this.#waiting.size > 0 || this.pool.isContested || !this.#hasSpare(0)) return undefined;
    const connection = queue.connections.find((each) => each.canPipeline(scope, work));
    return connection && ((job) => void this.#serve(queue, connection, [[job]], false));
  }

  /** Gives waiting jobs to idle connections, and tells the pool whether the account wants another. */
  dispatch(): void {
    const now = performance.now();
    let next = this.#health.throttledUntil();
    if (next <= now) {
      // Routes that have no connection come before the work of those that have one.
      if (this.#queues.size > 1) this.#makeRoom(now, ({ connections }) => connections.length === 0);
      for (const queue of [...this.#waiting]) this.#serveIdle(queue, now);
      next = this.#makeRoom(now, () => true);
      for (const queue of this.#queues.values()) next = Math.min(next, this.#listen(queue, now));
    }
    const wanting = this.#nextToLogIn(now);
    this.pool.want(this, wanting && (wanting.connections.length === 0 ? 'first' : 'more'));

    next = Math.min(next, this.#dropUnusedQueues(now));
    if (this.#queues.size === 0) next = this.#health.forgettableAt;
    const isOver = this.#queues.size === 0 && next <= now;
    this.#alarm.set(isOver ? Infinity : next);
    if (isOver) this.pool.forget(this);
  }

  /** The pool has room for one connection. */
  dial(): void {
    const queue = this.#nextToLogIn(performance.now());
    if (queue) void this.#logIn(queue);
    this.pool.schedule(this);
  }

  close(reason: ImapUrlError): void {
    for (const queue of this.#waiting) queue.fail(reason);
    for (const connection of this.#connections) connection.close('the resolver was closed');
    this.#alarm.set(Infinity);
  }

  // Queues

  #queueFor(route: Route): JobQueue {
    const known = this.#queues.get(route.key);
    if (known) return known;
    const queue: JobQueue = new JobQueue(route, new SubscriptionSet(this.#quirks, () => this.pool.schedule(this)), {
      progressAt: () => Math.max(this.#progressAt, this.pool.progressAheadOf(this)),
      counted: (change) => {
        if (queue.size > 0) this.#waiting.add(queue);
        else this.#waiting.delete(queue);
        this.pool.counted(change);
        this.pool.schedule(this);
      },
    });
    this.#queues.set(route.key, queue);
    return queue;
  }

  /** Gives the time at which to look again. */
  #dropUnusedQueues(now: number): number {
    let next = Infinity;
    for (const [key, { size, connections, subscriptions }] of this.#queues) {
      if (size > 0 || connections.length > 0) continue;
      if (subscriptions.forgettableAt <= now) this.#queues.delete(key);
      else next = Math.min(next, subscriptions.forgettableAt);
    }
    return next;
  }

  /** Fails a job at once if its secret was just refused, or if a throttle will outlast its timeout. */
  #failIfHopeless({ key }: Route, job: Job): void {
    const error = this.#health.verdict(key, () => job.progressAt + job.call.timeout);
    if (error) job.reject(error);
  }

  // Serving

  #serveIdle(queue: JobQueue, now: number): void {
    for (let connection; queue.size > 0 && (connection = queue.chooseIdle());) {
      const mustYield = this.pool.isContested && connection.paidOffAt <= now;
      const reason = connection.unfitness ?? (mustYield && IN_THE_WAY);
      if (reason) connection.close(reason);
      else this.#serveWaiting(queue, connection, true);
    }
  }

  #serveWaiting(queue: JobQueue, connection: PooledConnection, reused: boolean): void {
    const free = queue.connections.filter(
      (each) => each === connection || (each.idleSince !== undefined && !each.listener),
    );
    const sharesFlights = !this.#quirks.has('overtakesOpening');
    void this.#serve(queue, connection, queue.take(sharesFlights ? free.length : undefined), reused);
  }

  async #serve(queue: JobQueue, connection: PooledConnection, parts: Job[][], reused: boolean): Promise<void> {
    const hasSpare = this.#hasSpare(1);
    connection.stopListening();
    const batch = new Batch(connection.session, parts);
    connection.begin(batch);
    if (this.#waiting.delete(queue)) this.#waiting.add(queue);
    const result = await batch.run(reused, hasSpare);
    connection.end(batch);
    for (const job of parts[0] ?? [])
      if (isChange(job) && job.work.mailbox) queue.subscriptions.noteOwnChange(job.work.mailbox);
    this.#batchEnded(queue, connection, result);
    if (!connection.isBusy) this.#release(connection);
    for (const job of result.again) if (!job.settled) this.pool.enqueue(queue.route, job);
  }

  /** Whether the account could do other work while `more` further connections are busy. */
  #hasSpare(more: number): boolean {
    let busy = more;
    for (const { isBusy } of this.#connections) if (isBusy) busy++;
    return busy < this.#health.limit;
  }

  #release(connection: PooledConnection): void {
    if (connection.hasLeft) return;
    connection.rest();
    this.pool.schedule(this);
  }

  /** A watch gets a connection of its own only from what no call wants. Gives the time at which to look again. */
  #listen(queue: JobQueue, now: number): number {
    const { subscriptions, connections, route } = queue;
    if (subscriptions.size === 0 && !connections.some(({ listener }) => listener)) return Infinity;
    const { next, dialAt } = subscriptions.arrange(connections, now);
    const hasRoom = this.#waiting.size === 0 && this.pool.hasSpare && !this.#isFull;
    if (!hasRoom || queue.logins.length > 0 || this.#health.isHeldBack(route.key)) return next;
    const allowedAt = Math.max(dialAt, this.#health.dialAt(route.key));
    if (allowedAt > now) return Math.min(next, allowedAt);
    subscriptions.holdBack();
    void this.#logIn(queue);
    return next;
  }

  // Who logs in next, and which connection makes room

  get #isFull(): boolean {
    return this.#connections.size >= this.#health.limit;
  }

  /** A route without a connection goes first, and among those, one whose secret is proven. */
  #nextToLogIn(now: number): JobQueue | undefined {
    if (this.#waiting.size === 0 || this.#isFull) return undefined;
    const rank = ({ connections, route }: JobQueue): number =>
      2 * Number(connections.length > 0) + Number(!this.#health.isProven(route.key));
    return [...this.#waiting].filter((queue) => this.#mayLogInAt(queue) <= now).sort((a, b) => rank(a) - rank(b))[0];
  }

  /** A route has one login at a time, so that a wrong password is tried once, and a short burst is over before it opens many. */
  #mayLogInAt(queue: JobQueue): number {
    const health = this.#health;
    const { key } = queue.route;
    if (queue.size === 0 || (queue.connections.length > 0 && health.isHeldBack(key))) return Infinity;
    if (health.hasProven && !health.isProven(key) && queue.logins.length === 0) {
      // Guesses, which a server answers slowly, always leave a place for a secret that is known to be right.
      const guesses = [...this.#connections].filter(
        ({ isLoggedIn, route }) => !isLoggedIn && !health.isProven(route.key),
      );
      if (guesses.length >= Math.max(1, health.limit - 1)) return Infinity;
    }
    return Math.max(health.dialAt(key), queue.loginOverdueAt);
  }

  /** Closes what stands in the way of the `chosen` queues' logins. Gives the time at which to look again. */
  #makeRoom(now: number, chosen: (queue: JobQueue) => boolean): number {
    let next = Infinity;
    for (const queue of this.#queues.values()) {
      const found = chosen(queue) ? this.#replacementFor(queue, now) : Infinity;
      if (typeof found === 'number') {
        next = Math.min(next, found);
        continue;
      }
      if (!found.isLoggedIn) queue.noteRedial();
      found.close(found.isLoggedIn ? IN_THE_WAY : 'its login hangs, or is not wanted');
      if (queue.size > 0 && !this.#isFull) void this.#logIn(queue, false);
    }
    return next;
  }

  /** What stands in the way of a queue's login: a login of its own that hangs, or another route's idle connection. */
  #replacementFor(queue: JobQueue, now: number): Replacement {
    const { logins, size } = queue;
    const newest = logins.at(-1);
    const hasNoRoom = this.#isFull || this.pool.isFull;
    if (newest && size === 0) {
      // Whether the secret is right is worth a wait, if the place is not needed.
      const endsAt = newest.session.connection.progressAt + UNWANTED_LOGIN_SILENCE;
      const isInTheWay = hasNoRoom && logins.length === queue.connections.length && queue.subscriptions.size === 0;
      return endsAt <= now || isInTheWay ? newest : endsAt;
    }
    const allowedAt = this.#mayLogInAt(queue);
    if (allowedAt > now) return allowedAt;
    // The oldest login stays if it can, since the server may only be slow.
    if (newest) return logins.length > 1 || hasNoRoom ? newest : Infinity;
    if (!this.#isFull) return Infinity;
    let soonest = Infinity;
    for (const connection of this.#connections) {
      const time = this.#replaceableAt(connection, queue);
      if (time <= now) return connection;
      soonest = Math.min(soonest, time);
    }
    return soonest;
  }

  #replaceableAt(connection: PooledConnection, queue: JobQueue): number {
    const { idleSince, paidOffAt, loginTime, route } = connection;
    if (idleSince === undefined || queue.connections.includes(connection)) return Infinity;
    // A secret that may be wrong never costs an account its last working connection, unless it can have only one.
    if (this.#isLastWorking(connection) && !this.#health.isProven(queue.route.key) && this.#health.limit > 1)
      return Infinity;
    const hasWork = this.queued(route) > 0;
    if (queue.connections.length > 0) return hasWork ? Infinity : paidOffAt;
    // Its caller's next request may be a moment away, and waiting for that as long as a login takes costs no more than one.
    return hasWork ? paidOffAt : Math.min(paidOffAt, idleSince + loginTime);
  }

  #isLastWorking(connection: PooledConnection): boolean {
    return ![...this.#connections].some((other) => other !== connection && other.isLoggedIn);
  }

  // A connection's life

  /** `isRedial` says that an earlier login of the queue seems to hang, and is kept beside this one. */
  async #logIn(queue: JobQueue, isRedial = queue.logins.length > 0): Promise<void> {
    if (isRedial) queue.noteRedial();
    const [first] = queue.jobs();
    const connection: PooledConnection = new PooledConnection(
      queue.route,
      this.#quirks,
      loggersOf(first ? [first] : []),
      {
        // A connection that a watch is waiting for has to outlast the lull before it starts to listen.
        idleTimeout: () => Math.max(this.pool.limits.idleTimeout, queue.subscriptions.size > 0 ? 2 * LULL : 0),
        changed: () => this.pool.note(connection),
        progressed: (isContent) => this.#progressed(queue, connection, isContent),
        throttled: (error) => this.#throttle(error, []),
        left: () => this.#remove(queue, connection),
      },
    );
    this.#connections.add(connection);
    queue.addConnection(connection);
    this.pool.note(connection);
    this.pool.schedule(this);
    try {
      await connection.logIn();
    } catch (error) {
      // We gave it up, and the server may have let it in all the same.
      if (connection.hasLeft && connection.session.state.loginSent) this.#health.closed();
      if (connection.hasLeft) return;
      if (!first) queue.subscriptions.wakeAll();
      connection.close(`its login failed (${(error as ImapUrlError).code})`);
      if (queue.connections.length === 0 && this.#health.retriesLogin(queue.route.key, error)) return;
      return this.#loginFailed(queue, connection, error, []);
    }
    this.#health.loggedIn(queue.route.key);
    queue.loggedIn();
    if (queue.size > 0 && this.#health.throttledUntil() <= performance.now())
      this.#serveWaiting(queue, connection, false);
    else this.#release(connection);
  }

  /** A waiting job makes progress for as long as the work before it does. Logging in again and again is none. */
  #progressed(queue: JobQueue, connection: PooledConnection, isContent: boolean): void {
    this.pool.progressed();
    if (isContent) this.#progressAt = performance.now();
    if (isContent || !(this.#health.isStuck || queue.isRepeating(connection))) queue.progressed();
  }

  #remove(queue: JobQueue, connection: PooledConnection): void {
    const { failure } = connection.session.connection;
    this.#connections.delete(connection);
    queue.removeConnection(connection);
    this.pool.note(connection);
    this.pool.progressed();
    if (connection.isLoggedIn && (hasCode(failure, 'CLOSED') || hasCode(failure, 'TOO_LARGE'))) this.#health.closed();
    this.pool.schedule(this);
  }

  // What the end of a batch or a login means for the account

  #batchEnded(queue: JobQueue, connection: PooledConnection, { ending, error, failed }: BatchResult): void {
    if (isThrottle(error)) return this.#throttle(error, failed);
    if (hasCode(error, 'AUTH_FAILED')) return this.#loginFailed(queue, connection, error, failed);
    if (error instanceof InUse) return this.#mailboxInUse(connection, error, failed);
    if (ending === 'served' || ending === 'aborted') {
      this.#progressAt = performance.now();
      this.pool.progressed();
      if (ending === 'served') this.#health.served();
    } else if (ending === 'diedIdle') {
      // What killed one idle connection has most likely killed the others.
      for (const other of queue.connections)
        if (other.idleSince !== undefined) other.close('another idle connection had died');
    } else if (ending === 'stalled') {
      this.#health.isStuck = true;
    } else if (!connection.isBusy) {
      const othersServe = queue.connections.some(({ session }) => session.hasServed);
      const givesUp = this.#health.lost(connection.session.hasServed, othersServe, this.#connections.size);
      if (givesUp) this.#loginFailed(queue, connection, error, failed);
    }
  }

  /** Where one of our own connections may be what holds a mailbox, the account goes on with one fewer. */
  #mailboxInUse(connection: PooledConnection, error: InUse, taken: Job[]): void {
    if (this.#isLastWorking(connection)) return taken.forEach((job) => job.reject(error));
    connection.close('another connection has its mailbox open');
    this.#health.learnLimit(this.#connections.size);
  }

  /** With `only`, the account's other routes go on. */
  #throttle(error: ImapUrlError, taken: Job[], only?: JobQueue): void {
    const givesUp = this.#health.throttle(error, only?.route.key);
    if (givesUp) for (const job of taken) job.reject(error);
    for (const queue of only ? [only] : this.#waiting) {
      if (givesUp) queue.fail(error);
      else for (const job of queue.jobs()) this.#failIfHopeless(queue.route, job);
    }
  }

  /** `taken` are the jobs that the connection had already taken, where its login turned out later to be no good. */
  #loginFailed(queue: JobQueue, { dialledAt, route }: PooledConnection, error: unknown, taken: Job[]): void {
    const health = this.#health;
    const ofRoute = queue.connections.length;
    const remaining = { open: ofRoute - queue.logins.length, ofRoute, ofAccount: this.#connections.size };
    if (isThrottle(error)) {
      this.#throttle(error, taken, health.isProven(route.key) || !health.hasProven ? undefined : queue);
    } else if (health.loginFailed(route.key, error, dialledAt, remaining)) {
      this.#progressAt = performance.now();
      queue.fail(error, taken);
    }
  }
}
