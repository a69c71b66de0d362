import type { Quirk } from '../plan/quirks.js';
import { RecentMap } from '../plan/recent-map.js';
import type { MailboxStatus } from '../session/listener.js';
import type { Logger } from '../session/session.js';
import { Backoff } from './backoff.js';
import type { PooledConnection } from './pooled-connection.js';

/** A watch's claim on IDLE or NOTIFY, for the time between two of its looks at a mailbox. */
export interface Subscription {
  mailbox: string;
  /** When the watch's last look began, and the mailbox as that look saw it. */
  since: number;
  status: MailboxStatus;
  /** The last other status for which it was woken. A server whose STATUS differs from its EXAMINE wakes it only once. */
  wokenFor?: string;
  logger?: Logger;
  /** Tells the watch that the mailbox may have changed. */
  wake(): void;
}

/** How long a connection is idle before it listens. A call's next request comes sooner, and would only stop it again. */
export const LULL = 25;
/** How long a subscription waits for a busy connection, before it is worth one more. */
const PATIENCE = 1000;
/** The mailboxes whose last change by our own calls is remembered. */
const MAX_CHANGED = 100;
const NEVER = { next: Infinity, dialAt: Infinity };

/** Keeps idle connections in IDLE or NOTIFY for the watches that share one login. A connection stops listening for any call. */
export class SubscriptionSet {
  /** With the time at which each was made. */
  readonly #all = new Map<Subscription, number>();
  /** When one of our own changes last ended in each mailbox. */
  readonly #changedAt = new RecentMap<string, number>(MAX_CHANGED);
  readonly #backoff = new Backoff({ first: 50, longest: 60_000, forgottenAfter: 10_000 });

  /** `quirks` are the account's. `changed` is called when a connection has heard something. */
  constructor(
    private readonly quirks: ReadonlySet<Quirk>,
    private readonly changed: () => void,
  ) {}

  get size(): number {
    return this.#all.size;
  }

  /** Until then it is kept even when empty, as it is during a watch's look. Else failures to listen would bring no pause. */
  get forgettableAt(): number {
    return this.#all.size > 0 ? Infinity : this.#backoff.forgottenAt;
  }

  add(subscription: Subscription): void {
    this.#all.set(subscription, performance.now());
  }

  delete(subscription: Subscription): boolean {
    return this.#all.delete(subscription);
  }

  /**
   * Wakes the subscriptions whose mailboxes may have changed, and has idle connections listen for the rest. Gives the time
   * at which to call it again, and the time from which it wants another connection.
   */
  arrange(connections: readonly PooledConnection[], now: number): { next: number; dialAt: number } {
    const unheard = this.#wakeAndStop(connections);
    const [oldest] = unheard;
    if (!oldest || this.quirks.has('neverPushes')) return NEVER;
    if (now < this.#backoff.until) return { ...NEVER, next: this.#backoff.until };

    const idle = connections.filter(({ idleSince }) => idleSince !== undefined);
    const shared = idle.find(({ listener }) => listener?.takesMany);
    const [free] = idle
      .filter(({ listener }) => !listener)
      .sort((a, b) => (a.idleSince as number) - (b.idleSince as number));
    const readyAt = shared ? now : (free?.idleSince ?? Infinity) + LULL;
    if (readyAt > now) {
      const isBusy = free !== undefined || idle.length < connections.length;
      return { next: readyAt, dialAt: isBusy ? (this.#all.get(oldest) as number) + PATIENCE : now };
    }
    const served = shared ? [...this.#all.keys()] : unheard;
    const connection = (shared ?? free) as PooledConnection;
    connection.session.loggers = new Set(served.flatMap(({ logger }) => logger ?? []));
    connection.listen([...new Set(served.map(({ mailbox }) => mailbox))], this.changed);
    return NEVER;
  }

  /** Listening has failed, or a login for it has begun and may fail. Each time in a row holds the next try back for longer. */
  holdBack(): void {
    this.#backoff.fail();
  }

  /** Without CONDSTORE, nothing shows that flags have changed while the connection was at work and did not listen. */
  noteOwnChange(mailbox: string): void {
    this.#changedAt.set(mailbox, performance.now());
  }

  /** Has every watch look at its mailbox, which is how it learns what is wrong with the login. */
  wakeAll(): void {
    for (const subscription of this.#all.keys()) subscription.wake();
  }

  /** Stops the listening that no subscription needs any more, and gives the subscriptions that no connection listens for. */
  #wakeAndStop(connections: readonly PooledConnection[]): Subscription[] {
    const unheard = new Set(this.#all.keys());
    for (const subscription of unheard) {
      const { mailbox, since, status } = subscription;
      if (status.modSeq === undefined && (this.#changedAt.get(mailbox) ?? -Infinity) > since) subscription.wake();
    }
    for (const connection of connections) {
      const { listener } = connection;
      if (!listener) continue;
      let isWanted = false;
      for (const subscription of unheard) {
        const heard = listener.heard.get(subscription.mailbox);
        if (!heard) continue;
        unheard.delete(subscription);
        const { since } = subscription;
        const hasChanged =
          heard.pushedAt > since ||
          (heard.start && heard.start.at > since && differs(subscription, heard.start.status));
        if (hasChanged || listener.hasFailed) subscription.wake();
        else isWanted = true;
      }
      if (listener.hasFailed) this.holdBack();
      if (!isWanted) connection.stopListening();
    }
    return [...unheard];
  }
}

/** Whether the mailbox changed between the watch's look and the time that the server began to tell of changes. */
function differs(subscription: Subscription, status: MailboxStatus): boolean {
  const seen = subscription.status;
  const keys = Object.keys(status) as (keyof MailboxStatus)[];
  const isSame = keys.every((key) => (status[key] ?? seen[key]) === (seen[key] ?? status[key]));
  if (isSame || subscription.wokenFor === JSON.stringify(status)) return false;
  subscription.wokenFor = JSON.stringify(status);
  return true;
}
