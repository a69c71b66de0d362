import type { Token } from '../connection/tokens.js';
import type { ResolveOptions } from '../options.js';
import type { FetchItem } from '../plan/fetch.js';
import type { ConnectionState, Selection } from '../plan/state.js';
import type { Session } from '../session/session.js';
import { onAbort, timedOut, Watchdog } from '../waiting.js';

/** What a job takes from the call that it serves. */
export interface Call {
  readonly timeout: number;
  readonly maxBytes: number;
  readonly signal?: AbortSignal;
  readonly logger?: ResolveOptions['logger'];
}

/** Where in a server a job works. */
export interface Place {
  mailbox?: string;
  uidValidity?: number;
  /** When the call began. A mailbox opened since then answers as a new connection would. */
  since: number;
}

/** One item of one message. Such jobs are merged. */
export interface Fetch {
  uid: number;
  item: FetchItem;
}

export interface Fetched {
  /** Null also when the server left the item out. */
  value: Token;
  /** The length that was asked for on the wire, which merging may have cut. Fewer bytes mean the end. */
  asked: number;
  uidValidity?: number;
  /** Of the connection that answered. */
  state: ConnectionState;
}

/** Work that has a connection to itself, and may be run again. `open` opens the job's mailbox. */
export type Task = (session: Session, open: () => Promise<Selection>) => Promise<unknown>;

/** Whoever has the job now: a queue, or a connection. */
export interface Holder {
  readonly progressAt: number;
  readonly waitingFor: string;
  /** The job has settled, perhaps by an abort or a timeout. */
  drop(job: Job): void;
}

/** How long a call that goes on, such as a stream, relies on an open mailbox. */
const SELECTION_LIFETIME = 1000;

/** One request to a server, with its own timeout and signal. */
export class Job<Work extends Fetch | Task = Fetch | Task> {
  readonly call: Call;
  readonly place: Place;
  readonly work: Work;
  readonly promise: Promise<unknown>;
  holder?: Holder;
  settled = false;
  /** Settled by its signal or its timeout. */
  abandoned = false;
  /** The mailbox must have been opened at this time or later. */
  notBefore: number;
  /** Tries that a failing connection or a changing mailbox has cost. */
  setbacks = 0;
  /** Set once the job is suspected of having failed a merged command. */
  alone = false;
  #resolve!: (value: unknown) => void;
  #reject!: (reason: unknown) => void;
  readonly #watchdog: Watchdog;
  readonly #unwatch?: () => void;

  constructor(call: Call, place: Place, work: Work) {
    this.call = call;
    this.place = place;
    this.work = work;
    this.notBefore = Math.max(place.since, performance.now() - SELECTION_LIFETIME);
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#watchdog = new Watchdog(this, call.timeout);
    this.#unwatch = call.signal && onAbort(call.signal, (reason) => this.#abandon(reason));
  }

  get progressAt(): number {
    return this.holder?.progressAt ?? -Infinity;
  }

  stalled(): void {
    this.#abandon(timedOut(this.call.timeout, this.holder?.waitingFor ?? 'the server'));
  }

  resolve(value: unknown): void {
    this.#resolve(value);
    this.#settle();
  }

  reject(reason: unknown): void {
    this.#reject(reason);
    this.#settle();
  }

  #abandon(reason: unknown): void {
    this.abandoned = true;
    this.reject(reason);
  }

  #settle(): void {
    if (this.settled) return;
    this.settled = true;
    this.#watchdog.stop();
    this.#unwatch?.();
    this.holder?.drop(this);
  }
}

export function isFetch(job: Job): job is Job<Fetch> {
  return typeof job.work !== 'function';
}
