import type { Access } from '../auth/access.js';
import type { Session } from '../session/session.js';
import type { Holder, Job } from './job.js';
import { accountKey } from './lane-key.js';
import { chooseBatch } from './merge.js';

/** An access, and the key of its lane. */
export interface Route {
  readonly key: string;
  readonly access: Access;
}

/** A connection's place in the pool. */
export interface Slot {
  readonly lane: Lane;
  readonly session: Session;
  state: 'opening' | 'idle' | 'busy';
  readonly openedAt: number;
  idleTimer?: NodeJS.Timeout;
}

/** The waiting jobs and the connections of callers who present the same credentials and settings. */
export class Lane implements Holder {
  readonly account: string;
  readonly slots = new Set<Slot>();
  queued = 0;
  /** Lowered when the server refuses one more connection, until it next takes one. */
  maxSlots = Infinity;
  /** Waiting jobs by mailbox. The mailboxes take turns. */
  readonly #queues = new Map<string | undefined, Set<Job>>();
  /** Set from the failure of a working connection to the next finished turn. */
  #stuckAt?: number;
  #leftAt = -Infinity;

  constructor(
    readonly route: Route,
    private readonly onCount: (lane: Lane, change: number) => void,
  ) {
    this.account = accountKey(route.access);
  }

  /** A waiting job makes progress for as long as the jobs before it do. Logging in again and again is none. */
  get progressAt(): number {
    const times = [...this.slots].map(({ session }) => session.connection.progressAt);
    return this.#stuckAt ?? Math.max(this.#leftAt, ...times);
  }

  get waitingFor(): string {
    const { host, port } = this.route.access;
    const opening = [...this.slots].some(({ state }) => state === 'opening');
    return opening ? `a login at ${host}, port ${port}` : `a free connection to ${host}`;
  }

  add(job: Job): void {
    const queue = this.#queues.get(job.place.mailbox);
    if (queue) queue.add(job);
    else this.#queues.set(job.place.mailbox, new Set([job]));
    job.holder = this;
    this.#count(1);
  }

  drop(job: Job): void {
    const queue = this.#queues.get(job.place.mailbox);
    if (!queue?.delete(job)) return;
    if (queue.size === 0) this.#queues.delete(job.place.mailbox);
    this.#count(-1);
  }

  *jobs(): Generator<Job> {
    for (const queue of this.#queues.values()) yield* queue;
  }

  /** The idle connection for the next batch: one that has its mailbox open, or else one whose mailbox nobody wants. */
  chooseIdle(): Slot | undefined {
    const [next] = this.#queues.keys();
    const idle = [...this.slots].filter(({ state }) => state === 'idle');
    const mailboxOf = (slot: Slot): string | undefined => slot.session.state.selection?.mailbox;
    return (
      idle.find((slot) => mailboxOf(slot) === next) ??
      idle.find((slot) => mailboxOf(slot) === undefined) ??
      idle.find((slot) => !this.#queues.has(mailboxOf(slot))) ??
      idle[0]
    );
  }

  /** Takes the next batch. Its mailbox goes to the back of the line. */
  take(): Job[] {
    const [mailbox, queue] = this.#queues.entries().next().value as [string | undefined, Set<Job>];
    const batch = chooseBatch(queue);
    for (const job of batch) queue.delete(job);
    this.#queues.delete(mailbox);
    if (queue.size > 0) this.#queues.set(mailbox, queue);
    this.#count(-batch.length);
    return batch;
  }

  turnFinished(): void {
    this.#stuckAt = undefined;
  }

  release(slot: Slot): void {
    this.#leftAt = this.progressAt;
    this.slots.delete(slot);
    if (slot.state === 'busy' || (slot.state === 'opening' && this.slots.size === 0)) this.#stuckAt = this.#leftAt;
  }

  #count(change: number): void {
    this.queued += change;
    this.onCount(this, change);
  }
}
