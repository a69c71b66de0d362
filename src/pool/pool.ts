import { AsyncResource } from 'node:async_hooks';
import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { afterPromises, Alarm } from '../waiting.js';
import { Account, type AccountLimits, type AccountOwner } from './account.js';
import { type AnyWork, type Call, type Fetch, isChange, Job, type CallScope } from './job.js';
import { Lane } from './lane.js';
import { IN_THE_WAY, type PooledConnection } from './pooled-connection.js';
import { accountKey, type Route, routeKey } from './route.js';
import type { Subscription } from './subscriptions.js';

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
/** A connection that has been idle for less is likely to be used again, and is not closed just to speed another account up. */
const UNWANTED_AFTER = 1000;
/** A connection serves many calls, so it must not inherit the AsyncLocalStorage of whichever call caused it to be made. */
const NO_CALL = /* @__PURE__ */ new AsyncResource('imap-url');

/** A line that is taken from the front in constant time. A new iterator of a Set steps over all that has left it. */
class Line<Member> extends Set<Member> {
  #cursor = this.values();

  /** The first member, which the caller is to delete. */
  next(): Member | undefined {
    if (this.size === 0) return undefined;
    const next = this.#cursor.next();
    return next.done ? (this.#cursor = this.values()).next().value : next.value;
  }
}

/** The accounts, and the cap on all of their connections. A dispatch looks only at the accounts that have changed. */
export class Pool implements AccountOwner {
  readonly #accounts = new Map<string, Account>();
  /** By route, and then by name. */
  readonly #lanes = new Map<string, { queued: number; byName: Map<string, Lane> }>();
  readonly #changed = new Set<Account>();
  readonly #alarm = new Alarm(() => this.#dispatch());
  readonly #connections = new Set<PooledConnection>();
  /** Longest idle first. */
  readonly #idle = new Set<PooledConnection>();
  /** Idle too, but listening for a watch. One gives way only to an account that has no connection. */
  readonly #listening = new Set<PooledConnection>();
  /** Accounts with work that no connection can serve, and those that would only go faster with one more. */
  readonly #lines = { first: new Line<Account>(), more: new Line<Account>() };
  /** Those that have joined a line since room was last given out, and so have not had to wait yet. */
  readonly #newcomers = new Set<Account>();
  /** When the work that holds the places last moved. */
  #progressAt = -Infinity;
  #queued = 0;
  #scheduled = false;
  #closed = false;

  constructor(readonly limits: PoolLimits) {}

  get isFull(): boolean {
    return this.#connections.size >= this.limits.maxTotalConnections;
  }

  get isContested(): boolean {
    return this.#lines.first.size > 0 && this.isFull;
  }

  get hasSpare(): boolean {
    return !this.isFull && this.#lines.first.size + this.#lines.more.size === 0;
  }

  /** The same object for calls with equal access. It has its own copy of `tls`, which the caller may change later. */
  route(access: Access): Route {
    const [account, key] = [accountKey(access), routeKey(access)];
    const known = this.#accounts.get(account)?.route(key);
    return known ?? { account, key, access: { ...access, tls: { ...access.tls } } };
  }

  /** A job that `continues` a call is never turned away, so no call is left half done. */
  submit(route: Route, call: Call, scope: CallScope, work: AnyWork, continues: boolean): Promise<unknown> {
    call.signal?.throwIfAborted();
    if (this.#closed) throw resolverClosed();
    const inLanes = this.#lanes.get(route.key)?.queued ?? 0;
    const queued = inLanes + (this.#accounts.get(route.account)?.queued(route) ?? 0);
    const { maxQueued } = this.limits;
    if (!continues && (queued >= maxQueued || this.#queued >= maxQueued * TOTAL_QUEUE_FACTOR)) {
      const limit = queued >= maxQueued ? maxQueued : maxQueued * TOTAL_QUEUE_FACTOR;
      throw new ImapUrlError('BUSY', `The queue is at its limit of ${limit} requests; try again, or raise maxQueued.`);
    }
    const job = new Job(call, scope, work);
    if (isChange(job)) this.#laneFor(route, job.work.lane).add(job);
    else this.enqueue(route, job);
    return job.promise;
  }

  /** Sends a fetch behind the one that its call has under way, on the same connection, if nobody has to wait for that. */
  submitBehind(route: Route, call: Call, scope: CallScope, work: Fetch): Promise<unknown> | undefined {
    const run = this.#accounts.get(route.account)?.pipelineFor(route, scope, work);
    if (!run || call.signal?.aborted) return undefined;
    const job = new Job(call, scope, work);
    run(job);
    return job.promise;
  }

  stats(): ResolverStats {
    return { connections: this.#connections.size, idle: this.#idle.size, queued: this.#queued };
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
    this.#accountFor(route).enqueue(route, job);
  }

  /** Has an idle connection listen for a subscription, as far as there is room. Gives the function that withdraws it. */
  subscribe(route: Route, subscription: Subscription): () => void {
    return this.#accountFor(route).subscribe(route, subscription);
  }

  note(connection: PooledConnection): void {
    this.#idle.delete(connection);
    this.#listening.delete(connection);
    if (connection.hasLeft) return void this.#connections.delete(connection);
    this.#connections.add(connection);
    if (connection.idleSince !== undefined) (connection.listener ? this.#listening : this.#idle).add(connection);
  }

  /** An account keeps its place in a line for as long as it wants the same. */
  want(account: Account, what: 'first' | 'more' | undefined): void {
    const { first, more } = this.#lines;
    if (what && !first.has(account) && !more.has(account)) this.#newcomers.add(account);
    if (what !== 'first') first.delete(account);
    if (what !== 'more') more.delete(account);
    if (what) this.#lines[what].add(account);
  }

  progressed(): void {
    this.#progressAt = performance.now();
  }

  progressAheadOf(account: Account): number {
    const isInLine = this.#lines.first.has(account) || this.#lines.more.has(account);
    return isInLine && !this.#newcomers.has(account) ? this.#progressAt : -Infinity;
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
    NO_CALL.runInAsyncScope(afterPromises, undefined, () => this.#dispatch());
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
    this.#alarm.set(this.#admit());
  }

  /** Has accounts dial in their turn, while there is room or an idle connection to close. Gives the time to look again. */
  #admit(): number {
    const { first, more } = this.#lines;
    let next = Infinity;
    for (let line; (line = first.size > 0 ? first : more).size > 0;) {
      if (this.isFull) {
        const [longestIdle] = this.#idle.size === 0 && line === first ? this.#listening : this.#idle;
        const unwantedAt = (longestIdle?.idleSince ?? Infinity) + (line === first ? 0 : UNWANTED_AFTER);
        if (unwantedAt > performance.now()) {
          next = unwantedAt;
          break;
        }
        longestIdle?.close(IN_THE_WAY);
      }
      const account = line.next() as Account;
      account.dial();
      line.delete(account);
    }
    this.#newcomers.clear();
    return next;
  }
}

export function resolverClosed(): ImapUrlError {
  return new ImapUrlError('CLOSED', 'The resolver is closed; make another with createResolver.');
}
