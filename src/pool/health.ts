import { hasCode, type ImapUrlError } from '../errors.js';
import { RecentMap } from '../plan/recent-map.js';
import { retryPolicy } from '../retry.js';
import { throttled } from '../session/refusals.js';
import { Backoff } from './backoff.js';

/** How long a refused secret is not tried again. */
const REFUSAL_MEMORY = 2000;
/** How long a server's own limit on connections is taken to hold. */
const LIMIT_MEMORY = 30_000;
/** A server may go on counting a connection for a moment after we have closed it. */
const CLOSING = { lag: 1000, pause: 300 };
/** Connections that are lost in a row are dialled again at once at first, and then after doubling pauses. */
const LOSSES = { free: 2, first: 100, longest: 4000 };
const MAX_PROVEN_ROUTES = 16;
/** Stands in place of a route's key for the account as a whole. */
const ACCOUNT = '';
const ABOUT_CONNECTIONS = /\[LIMIT\]|connections|sessions/i;

/** The connections that remain when one has failed. */
export interface Remaining {
  /** Logged in with the same route, and with that route in any state. */
  open: number;
  ofRoute: number;
  ofAccount: number;
}

/** What an account has learnt of its server: proven and refused secrets, throttles, and its real limit on connections. */
export class Health {
  /** Whether a batch has timed out or failed since one was last served. */
  isStuck = false;
  /** By route for a throttle at an unproven login, which says nothing of the others, and else under `ACCOUNT`. */
  readonly #throttles = new Map<string, { until: number; inARow: number; serverText?: string }>();
  #limit?: { count: number; until: number };
  /** The routes whose secrets have logged in. */
  readonly #proven = new RecentMap<string, true>(MAX_PROVEN_ROUTES);
  /** By route. One without an error only holds further logins back, while its connections last. */
  readonly #refusals = new Map<string, { until: number; error?: ImapUrlError }>();
  readonly #backoff = new Backoff(LOSSES);
  #fruitlessLogins = 0;
  #closedAt = -Infinity;

  constructor(private readonly maxConnections: number) {}

  /** How many connections the account may have. */
  get limit(): number {
    const learned = this.#limit && this.#limit.until > performance.now() ? this.#limit.count : Infinity;
    return Math.min(this.maxConnections, learned);
  }

  /** No command is sent before this time, for the account or for one of its routes. */
  throttledUntil(route = ACCOUNT): number {
    return Math.max(this.#throttles.get(ACCOUNT)?.until ?? 0, this.#throttles.get(route)?.until ?? 0);
  }

  /** No login of the route starts before this time. */
  dialAt(route: string): number {
    return Math.max(this.#backoff.until, this.throttledUntil(route));
  }

  /** When nothing is left that is worth keeping for an account without work. */
  get forgettableAt(): number {
    let latest = this.#backoff.until;
    for (const { until } of this.#throttles.values()) latest = Math.max(latest, until);
    for (const { until, error } of this.#refusals.values()) if (error) latest = Math.max(latest, until);
    return latest;
  }

  get hasProven(): boolean {
    return this.#proven.size > 0;
  }

  isProven(route: string): boolean {
    return this.#proven.has(route);
  }

  /** Whether a route that has a connection may not have another for now. */
  isHeldBack(route: string): boolean {
    return (this.#refusals.get(route)?.until ?? 0) > performance.now();
  }

  /** What fails a job at once, if anything: its secret was just refused, or it cannot wait past `deadline` as asked. */
  verdict(route: string, deadline: () => number): ImapUrlError | undefined {
    const now = performance.now();
    const refusal = this.#refusals.get(route);
    if (refusal?.error && refusal.until > now) return refusal.error;
    const until = this.throttledUntil(route);
    if (until <= now || until < deadline()) return undefined;
    return throttled(Math.ceil(until - now), (this.#throttles.get(route) ?? this.#throttles.get(ACCOUNT))?.serverText);
  }

  loggedIn(route: string): void {
    this.#throttles.delete(route);
    this.#proven.set(route, true);
  }

  served(): void {
    this.isStuck = false;
    this.#fruitlessLogins = 0;
    this.#backoff.reset();
    if (this.throttledUntil() <= performance.now()) this.#throttles.delete(ACCOUNT);
  }

  /** Notes that we have closed a connection, which the server may go on counting for a moment. */
  closed(): void {
    this.#closedAt = performance.now();
  }

  /** A connection broke at work. Says whether to give up, since no login leads to anything. */
  lost(hadServed: boolean, othersServe: boolean, remaining: number): boolean {
    // Some servers let one connection too many log in, and turn it away at its first command.
    if (!hadServed && othersServe) {
      this.learnLimit(remaining);
      return false;
    }
    this.isStuck = true;
    this.#backoff.fail();
    this.#fruitlessLogins = hadServed ? 0 : this.#fruitlessLogins + 1;
    if (retryPolicy({ kind: 'fruitlessLogin', inARow: this.#fruitlessLogins }).again) return false;
    this.#fruitlessLogins = 0;
    this.#backoff.reset();
    return true;
  }

  /** Whether a login that broke off is worth another, as any broken connection is. That is so only for a proven secret. */
  retriesLogin(route: string, error: unknown): boolean {
    return hasCode(error, 'CONNECTION_LOST') && this.isProven(route) && !this.lost(false, false, 0);
  }

  /** The server has asked for a wait. Says whether to give up, since waiting has not helped. */
  throttle({ retryAfter = 0, serverText }: ImapUrlError, route = ACCOUNT): boolean {
    const now = performance.now();
    const last = this.#throttles.get(route) ?? { until: 0, inARow: 0 };
    for (const [key, { until }] of this.#throttles) if (until + LIMIT_MEMORY < now) this.#throttles.delete(key);
    // The other connections' commands that were under way meet the same throttle.
    const inARow = last.inARow + Number(now >= last.until);
    this.#throttles.set(route, { until: Math.max(last.until, now + retryAfter), inARow, serverText });
    this.isStuck = true;
    return !retryPolicy({ kind: 'throttled', inARow }).again;
  }

  /** Says whether the route's waiting jobs are to fail with the error. If not, something now holds the next login back. */
  loginFailed(route: string, error: unknown, dialledAt: number, remaining: Remaining): boolean {
    if (hasCode(error, 'AUTH_FAILED')) {
      // Some servers tell of their limit on connections as they do of a wrong password.
      const isFinal = remaining.open === 0;
      this.#refuse(route, isFinal ? error : undefined);
      if (isFinal) this.#proven.delete(route);
      return isFinal;
    }
    // A stranger's guess, or a caller's own wrong setting, must teach nothing about the account.
    const isProven = this.isProven(route);
    const turnedAway = hasCode(error, 'SERVER_REFUSED')
      ? isProven || ABOUT_CONNECTIONS.test(error.serverText ?? '')
      : hasCode(error, 'CONNECTION_FAILED') && error.serverText !== undefined;
    if (turnedAway && dialledAt - this.#closedAt < CLOSING.lag) {
      this.#backoff.pause(CLOSING.pause);
      return false;
    }
    if (remaining.ofRoute > 0 && !isProven && !turnedAway) {
      this.#refuse(route, undefined);
      return false;
    }
    if (remaining.ofRoute > 0 || (turnedAway && remaining.ofAccount > 0)) {
      this.learnLimit(remaining.ofAccount);
      return false;
    }
    // A server that locks an account says so in place of "wrong password".
    if (hasCode(error, 'SERVER_REFUSED') && !isProven && !turnedAway) this.#refuse(route, error);
    return true;
  }

  #refuse(route: string, error: ImapUrlError | undefined): void {
    const now = performance.now();
    for (const [key, { until }] of this.#refusals) if (until <= now) this.#refusals.delete(key);
    this.#refusals.set(route, { until: now + (error ? REFUSAL_MEMORY : LIMIT_MEMORY), error });
  }

  learnLimit(count: number): void {
    this.#limit = { count, until: performance.now() + LIMIT_MEMORY };
  }
}
