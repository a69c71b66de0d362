import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { afterPromises, Alarm } from '../waiting.js';
import { Account, type AccountLimits, type AccountOwner } from './account.js';
import { Capacity } from './capacity.js';
import type { Wish } from './hearing.js';
import { type AnyWork, type Call, type Fetch, isChange, Job, type Visit } from './job.js';
import { Lane } from './lane.js';
import { accountKey, type Route, routeKey } from './route.js';

export interface PoolLimits extends AccountLimits {
  maxQueued: number;
}

/** What a resolver's `stats` gives. */
export interface ResolverStats {
  /** Open or opening. */
  connections: number;
  /** Those of them that have nothing to do, not even for a watch. */
  idle: number;
  /** Requests that wait for a connection. */
  queued: number;
}

const TOTAL_QUEUE_FACTOR = 10;

/** Takes jobs to their accounts, and shares the connections out among those. A dispatch sees only what has changed. */
export class Pool implements AccountOwner {
  readonly capacity: Capacity<Account>;
  readonly #accounts = new Map<string, Account>();
  /** By route, and then by name. */
  readonly #lanes = new Map<string, { queued: number; byName: Map<string, Lane> }>();
  readonly #changed = new Set<Account>();
  readonly #alarm = new Alarm(() => this.#dispatch());
  #queued = 0;
  #scheduled = false;
  #closed = false;

  constructor(readonly limits: PoolLimits) {
    this.capacity = new Capacity(limits.maxTotalConnections);
  }

  /** The same object for calls with equal access. It has its own copy of `tls`, which the caller may change later. */
  route(access: Access): Route {
    const [account, key] = [accountKey(access), routeKey(access)];
    const known = this.#accounts.get(account)?.queues.get(key)?.route;
    return known ?? { account, key, access: { ...access, tls: { ...access.tls } } };
  }

  /** A job that `continues` a call is never turned away, so no call is left half done. */
  submit(route: Route, call: Call, visit: Visit, work: AnyWork, continues: boolean): Promise<unknown> {
    call.signal?.throwIfAborted();
    if (this.#closed) throw resolverClosed();
    const inLanes = this.#lanes.get(route.key)?.queued ?? 0;
    const queued = inLanes + (this.#accounts.get(route.account)?.queues.get(route.key)?.size ?? 0);
    const { maxQueued } = this.limits;
    if (!continues && (queued >= maxQueued || this.#queued >= maxQueued * TOTAL_QUEUE_FACTOR)) {
      const limit = queued >= maxQueued ? maxQueued : maxQueued * TOTAL_QUEUE_FACTOR;
      throw new ImapUrlError('BUSY', `The queue is at its limit of ${limit} requests; try again, or raise maxQueued.`);
    }
    const job = new Job(call, visit, work);
    if (isChange(job)) this.#laneFor(route, job.work.lane).add(job);
    else this.enqueue(route, job);
    return job.promise;
  }

  /** Sends a fetch behind the one that its call has under way, on the same connection, if nobody has to wait for that. */
  submitBehind(route: Route, call: Call, visit: Visit, work: Fetch): Promise<unknown> | undefined {
    const run = this.#accounts.get(route.account)?.pipelineFor(route, visit, work);
    if (!run || call.signal?.aborted) return undefined;
    const job = new Job(call, visit, work);
    run(job);
    return job.promise;
  }

  stats(): ResolverStats {
    return { connections: this.capacity.connections.size, idle: this.capacity.idle.size, queued: this.#queued };
  }

  /** Fails what is still queued or running. */
  close(): void {
    this.#closed = true;
    for (const account of this.#accounts.values()) account.close(resolverClosed());
    this.#accounts.clear();
    this.#alarm.set(Infinity);
  }

  enqueue(route: Route, job: Job): void {
    if (this.#closed) return job.reject(resolverClosed());
    this.#accountFor(route).queueFor(route).add(job);
  }

  /** Has a wish listened for, as far as there is room. Gives the function that withdraws it. */
  listen(route: Route, wish: Wish): () => void {
    const account = this.#accountFor(route);
    const queue = account.queueFor(route);
    queue.hearing.wishes.set(wish, performance.now());
    this.schedule(account);
    return () => void (queue.hearing.wishes.delete(wish) && account.counted(queue, 0));
  }

  counted(change: number): void {
    this.#queued += change;
  }

  forget(account: Account): void {
    if (this.#accounts.get(account.key) === account) this.#accounts.delete(account.key);
  }

  schedule(account: Account): void {
    this.#changed.add(account);
    if (this.#scheduled) return;
    this.#scheduled = true;
    afterPromises(() => this.#dispatch());
  }

  #accountFor({ account: key }: Route): Account {
    let account = this.#accounts.get(key);
    if (!account) this.#accounts.set(key, (account = new Account(key, this)));
    return account;
  }

  #laneFor(route: Route, name: string): Lane {
    const lanes = this.#lanes.get(route.key) ?? { queued: 0, byName: new Map<string, Lane>() };
    const lane =
      lanes.byName.get(name) ??
      new Lane({
        counted: (change) => ((lanes.queued += change), this.counted(change)),
        enqueue: (job) => this.enqueue(route, job),
        emptied: () => lanes.byName.delete(name) && lanes.byName.size === 0 && this.#lanes.delete(route.key),
      });
    this.#lanes.set(route.key, lanes);
    lanes.byName.set(name, lane);
    return lane;
  }

  #dispatch(): void {
    this.#scheduled = false;
    const changed = [...this.#changed];
    this.#changed.clear();
    if (this.#closed) return;
    for (const account of changed) account.dispatch();
    this.#alarm.set(this.capacity.admit((account) => account.dial()));
  }
}

export function resolverClosed(): ImapUrlError {
  return new ImapUrlError('CLOSED', 'The resolver is closed; make another with createResolver.');
}
