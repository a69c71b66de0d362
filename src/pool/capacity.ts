import { IN_THE_WAY, type PooledConnection } from './pooled-connection.js';

/** A connection that has been idle for less is likely to be used again, and is not closed just to speed another account up. */
const UNWANTED_AFTER = 1000;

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

/** The cap on all of a pool's connections, and the accounts that wait under it. */
export class Capacity<Account> {
  readonly connections = new Set<PooledConnection>();
  /** Longest idle first. */
  readonly idle = new Set<PooledConnection>();
  /** Idle too, but listening for a watch. One gives way only to an account that has no connection. */
  readonly listening = new Set<PooledConnection>();
  /** Accounts with work that no connection can serve, and those that would only go faster with one more. */
  readonly #lines = { first: new Line<Account>(), more: new Line<Account>() };
  /** Those that have joined a line since room was last given out. */
  readonly #newcomers = new Set<Account>();
  #progressAt = -Infinity;

  constructor(private readonly max: number) {}

  get isFull(): boolean {
    return this.connections.size >= this.max;
  }

  /** Whether an account gets no connection until a busy one gives up its place. */
  get isContested(): boolean {
    return this.#lines.first.size > 0 && this.isFull;
  }

  /** When the work that holds the places last moved. */
  get progressAt(): number {
    let latest = this.#progressAt;
    for (const { session } of this.connections) latest = Math.max(latest, session.connection.progressAt);
    return latest;
  }

  progress(): void {
    this.#progressAt = performance.now();
  }

  isWaiting(account: Account): boolean {
    return !this.#newcomers.has(account) && (this.#lines.first.has(account) || this.#lines.more.has(account));
  }

  /** An account keeps its place in a line for as long as it wants the same. */
  want(account: Account, what: 'first' | 'more' | undefined): void {
    const { first, more } = this.#lines;
    if (what && !first.has(account) && !more.has(account)) this.#newcomers.add(account);
    if (what !== 'first') first.delete(account);
    if (what !== 'more') more.delete(account);
    if (what) this.#lines[what].add(account);
  }

  /** Has accounts dial in their turn, while there is room or an idle connection to close. Gives the time to look again. */
  admit(dial: (account: Account) => void): number {
    const { first, more } = this.#lines;
    let next = Infinity;
    for (let line; (line = first.size > 0 ? first : more).size > 0;) {
      if (this.isFull) {
        const [longestIdle] = this.idle.size === 0 && line === first ? this.listening : this.idle;
        const unwantedAt = (longestIdle?.idleSince ?? Infinity) + (line === first ? 0 : UNWANTED_AFTER);
        if (unwantedAt > performance.now()) {
          next = unwantedAt;
          break;
        }
        longestIdle?.close(IN_THE_WAY);
      }
      const account = line.next() as Account;
      dial(account);
      line.delete(account);
    }
    this.#newcomers.clear();
    return next;
  }

  /** Whether a connection could be had for no call, without being in the way of one. */
  get hasSpare(): boolean {
    return !this.isFull && this.#lines.first.size + this.#lines.more.size === 0;
  }

  /** Notes whether a connection is idle, listening or neither. */
  note(connection: PooledConnection): void {
    this.idle.delete(connection);
    this.listening.delete(connection);
    if (connection.idleSince !== undefined) (connection.listener ? this.listening : this.idle).add(connection);
  }

  remove(connection: PooledConnection): void {
    this.connections.delete(connection);
    this.note(connection);
    this.progress();
  }
}
