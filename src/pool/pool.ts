import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { Alarm } from '../waiting.js';
import { Account, type AccountLimits, type AccountOwner } from './account.js';
import { Capacity } from './capacity.js';
import { type Call, type Fetch, Job, type Task, type Visit } from './job.js';
import { accountKey, type Route, routeKey } from './route.js';

export interface PoolLimits extends AccountLimits {
  maxQueued: number;
}

export interface ResolverStats {
  /** Open or opening. */
  connections: number;
  /** Those of them that have nothing to do. */
  idle: number;
  /** Requests that wait for a connection. */
  queued: number;
}

const TOTAL_QUEUE_FACTOR = 10;

/** Takes jobs to their accounts, and shares the connections out among those. A dispatch sees only what has changed. */
export class Pool implements AccountOwner {
  readonly capacity: Capacity<Account>;
  readonly #accounts = new Map<string, Account>();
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
  submit(route: Route, call: Call, visit: Visit, work: Fetch | Task, continues: boolean): Promise<unknown> {
    call.signal?.throwIfAborted();
    if (this.#closed) throw resolverClosed();
    const queued = this.#accounts.get(route.account)?.queues.get(route.key)?.size ?? 0;
    const { maxQueued } = this.limits;
    if (!continues && (queued >= maxQueued || this.#queued >= maxQueued * TOTAL_QUEUE_FACTOR)) {
      const limit = queued >= maxQueued ? maxQueued : maxQueued * TOTAL_QUEUE_FACTOR;
      throw new ImapUrlError('BUSY', `The queue is at its limit of ${limit} requests; try again, or raise maxQueued.`);
    }
    const job = new Job(call, visit, work);
    this.enqueue(route, job);
    return job.promise;
  }

  /** Sends a fetch behind the one that its call has under way, on the same connection, if nobody has to wait for that. */
  submitBehind(route: Route, call: Call, visit: Visit, work: Fetch): Promise<unknown> | undefined {
    const run = this.#accounts.get(route.account)?.pipelineFor(route, visit, work.mailbox);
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
    let account = this.#accounts.get(route.account);
    if (!account) this.#accounts.set(route.account, (account = new Account(route.account, this)));
    account.add(route, job);
  }

  counted(change: number): void {
    this.#queued += change;
  }

  forget(account: Account): void {
    if (this.#accounts.get(account.key) === account) this.#accounts.delete(account.key);
  }

  /** Dispatches once the promises now pending have run. That gathers a burst, and costs a lone call no timer. */
  schedule(account: Account): void {
    this.#changed.add(account);
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => process.nextTick(() => this.#dispatch()));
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
