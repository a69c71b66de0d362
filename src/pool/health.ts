import { hasCode, type ImapUrlError } from '../errors.js';
import { throttled } from '../session/refusals.js';

/** How long a refused secret is not tried again. */
const REFUSAL_MEMORY = 2000;
/** How long a server's own limit on connections is taken to hold. */
const LIMIT_MEMORY = 30_000;
/** A server may go on counting a connection for a moment after we have closed it. */
const CLOSING = { lag: 1000, pause: 300 };
/** Connections that are lost in a row are dialled again at once at first, and then after doubling pauses. */
const LOSSES = { free: 3, firstPause: 100, longestPause: 4000 };
/** Logins in a row that serve no command, after which the server is given up on. */
const MAX_FRUITLESS_LOGINS = 5;
/** Waits in a row that have not helped, after which no call is kept waiting. */
const MAX_WAITS = 2;
const MAX_PROVEN_ROUTES = 16;

/** The connections that remain when one has failed. */
export interface Remaining {
  /** Logged in with the same route, and with that route in any state. */
  open: number;
  ofRoute: number;
  ofAccount: number;
}

/** What is known of an account at its server, and so whether and when to dial. It holds no connection and no job. */
export class Health {
  /** No login starts before this time. */
  dialAt = 0;
  /** Whether a batch has timed out or failed since one was last served. */
  isStuck = false;
  #throttle?: { until: number; serverText?: string };
  #limit?: { count: number; until: number };
  /** By route, oldest first. */
  readonly #proven = new Set<string>();
  /** By route. One without an error only holds further logins back, while its connections last. */
  readonly #refusals = new Map<string, { until: number; error?: ImapUrlError }>();
  #throttles = 0;
  #losses = 0;
  #fruitlessLogins = 0;
  #closedAt = -Infinity;

  constructor(private readonly maxConnections: number) {}

  /** How many connections the account may have. */
  get limit(): number {
    const learned = this.#limit && this.#limit.until > performance.now() ? this.#limit.count : Infinity;
    return Math.min(this.maxConnections, learned);
  }

  /** No command is sent before this time. */
  get throttledUntil(): number {
    return this.#throttle?.until ?? 0;
  }

  /** When nothing is left that is worth keeping for an account without work. */
  get forgettableAt(): number {
    let latest = Math.max(this.throttledUntil, this.dialAt);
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
    const until = this.throttledUntil;
    return until > now && until >= deadline()
      ? throttled(Math.ceil(until - now), this.#throttle?.serverText)
      : undefined;
  }

  loggedIn(route: string): void {
    this.#proven.delete(route);
    const [oldest = ''] = this.#proven.add(route);
    if (this.#proven.size > MAX_PROVEN_ROUTES) this.#proven.delete(oldest);
  }

  served(): void {
    this.isStuck = false;
    this.#losses = this.#fruitlessLogins = this.#throttles = 0;
  }

  /** We have closed a connection. */
  closed(): void {
    this.#closedAt = performance.now();
  }

  /** A connection broke at work. Says whether to give up, since no login leads to anything. */
  lost(hadServed: boolean, othersServe: boolean, remaining: number): boolean {
    // Some servers let one connection too many log in, and turn it away at its first command.
    if (!hadServed && othersServe) {
      this.#learnLimit(remaining);
      return false;
    }
    this.isStuck = true;
    const { free, firstPause, longestPause } = LOSSES;
    if (++this.#losses >= free) this.#pause(Math.min(firstPause * 2 ** (this.#losses - free), longestPause));
    this.#fruitlessLogins = hadServed ? 0 : this.#fruitlessLogins + 1;
    if (this.#fruitlessLogins < MAX_FRUITLESS_LOGINS) return false;
    this.#losses = this.#fruitlessLogins = 0;
    return true;
  }

  /** The server has asked for a wait. Says whether to give up, since waiting has not helped. */
  throttle({ retryAfter = 0, serverText }: ImapUrlError): boolean {
    const now = performance.now();
    // The other connections' commands that were under way meet the same throttle.
    if (now >= this.throttledUntil) this.#throttles++;
    this.isStuck = true;
    this.#throttle = { until: Math.max(this.throttledUntil, now + retryAfter), serverText };
    return this.#throttles > MAX_WAITS;
  }

  /** Says whether the route's waiting jobs are to fail with the error. If not, something now holds the next login back. */
  loginFailed(route: string, error: unknown, dialledAt: number, remaining: Remaining): boolean {
    const now = performance.now();
    if (hasCode(error, 'AUTH_FAILED')) {
      for (const [key, { until }] of this.#refusals) if (until <= now) this.#refusals.delete(key);
      // Some servers tell of their limit on connections as they do of a wrong password.
      const isFinal = remaining.open === 0;
      this.#refusals.set(route, isFinal ? { until: now + REFUSAL_MEMORY, error } : { until: now + LIMIT_MEMORY });
      if (isFinal) this.#proven.delete(route);
      return isFinal;
    }
    // A stranger's guess, or a caller's own wrong setting, must teach nothing about the account.
    const turnedAway = hasCode(error, 'SERVER_REFUSED') || (hasCode(error, 'CONNECTION_FAILED') && error.serverText);
    if (turnedAway && dialledAt - this.#closedAt < CLOSING.lag && dialledAt >= this.#closedAt) {
      this.#pause(CLOSING.pause);
      return false;
    }
    if (remaining.ofRoute === 0 && !(turnedAway && remaining.ofAccount > 0)) return true;
    this.#learnLimit(remaining.ofAccount);
    return false;
  }

  #learnLimit(count: number): void {
    this.#limit = { count, until: performance.now() + LIMIT_MEMORY };
  }

  #pause(milliseconds: number): void {
    this.dialAt = Math.max(this.dialAt, performance.now() + milliseconds);
  }
}
