import { MIB } from '../limits.js';
import type { FetchItem } from '../plan/fetch.js';
import type { ConnectionState } from '../plan/state.js';
import { type Failure, retryPolicy } from '../retry.js';
import type { MailboxRead, MailboxSession } from '../session/mailbox-session.js';
import type { Logger, Session } from '../session/session.js';
import { onAbort, timedOut, Watchdog } from '../waiting.js';
import type { Token } from '../wire/tokens.js';
import { type Figures, noteWait } from './figures.js';

/** What a job takes from the call that it serves. */
export interface Call {
  readonly timeout: number;
  readonly maxBytes: number;
  readonly signal?: AbortSignal;
  readonly logger?: Logger;
  readonly figures?: Figures;
}

/** What all the jobs of one call have in common. */
export interface CallScope {
  /** When the call began. A mailbox checked since then answers as on a new connection. */
  readonly since: number;
  /** The first that the call has seen, or its URL's. */
  uidValidity?: number;
  /** Whether its URL is a message's, with a UIDVALIDITY. */
  readonly isPinned: boolean;
  /** Its unsettled jobs, kept only for a call that may end before they do. */
  jobs?: Set<Job>;
}

/** One item of one message. Such jobs are merged, unless one has to go `alone`, with its range as it is. */
export interface Fetch {
  mailbox: string;
  uid: number;
  item: FetchItem;
  alone?: boolean;
}

export interface Fetched {
  /** Null also when the server left the item out. */
  value: Token;
  /** The length that was asked for, which merging may have cut. Fewer bytes mean the end. Infinity for all there is. */
  asked: number;
  /** The length that the server sent, of which `value` may have only the start. */
  received: number;
  /** Whether the command was for other messages too. */
  merged: boolean;
  /** Of the connection that answered. */
  state: ConnectionState;
}

/**
 * Work that reads, and may be run again. One in a mailbox may share its flights with other mailboxes' jobs, so all that
 * depends on the open mailbox has to go through `MailboxSession.ask`. One without a mailbox has the connection to itself.
 */
export type Task =
  | { mailbox: string; run(mailbox: MailboxSession): Promise<unknown> }
  | { mailbox?: undefined; run(session: Session): Promise<unknown> };

/**
 * Work that changes something. It is run again like any other after a failure, and so has to know how far it had come.
 * Those of one `lane` run a group at a time, in their order, and a group is of one `kind`.
 */
export interface Change {
  mailbox: string | undefined;
  lane: string;
  /** Undefined for one that goes alone. */
  kind: string | undefined;
  /** Its share of a group, which ends at 1. */
  weight: number;
  /** Whether no later one may pass it. */
  keepsPlace?: boolean;
  /** Settles a group's jobs, or throws for all that are left. One that is left unsettled is run again. */
  run(session: Session, jobs: readonly Job<Change>[]): Promise<void>;
}

export type AnyWork = Fetch | Task | Change;

/** What has a job at the moment: a lane, a queue or a batch. */
export interface JobHolder {
  readonly progressAt: number;
  readonly waitingFor: string;
  /** The job has settled, perhaps by an abort or a timeout. */
  drop(job: Job): void;
}

/** One request to a server, with its own timeout and signal. */
export class Job<Work extends AnyWork = AnyWork> implements MailboxRead {
  readonly call: Call;
  readonly scope: CallScope;
  readonly work: Work;
  readonly promise: Promise<unknown>;
  readonly startedAt = performance.now();
  holder?: JobHolder;
  settled = false;
  /** Why its caller has stopped waiting. */
  abandoned?: 'abort' | 'timeout';
  /** The failed attempts that it has been charged. */
  attempts = 0;
  /** Whether an attempt has failed, charged or not. */
  isRetry = false;
  /** Whether it shares no command and no flight, as when it is suspected of having failed a shared one. */
  alone: boolean;
  /** The changes that run together. */
  group?: readonly Job[];
  #resolve!: (value: unknown) => void;
  #reject!: (reason: unknown) => void;
  /** When it began to wait for a connection, while it does. */
  queuedAt?: number = this.startedAt;
  readonly #watchdog: Watchdog;
  readonly #unwatch?: () => void;

  constructor(call: Call, scope: CallScope, work: Work) {
    this.call = call;
    this.scope = scope;
    this.work = work;
    this.alone = 'uid' in work && (work.alone === true || work.item.mayForgeItems === true);
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#watchdog = new Watchdog(this, call.timeout);
    this.#unwatch = call.signal && onAbort(call.signal, (reason) => this.abort(reason));
    scope.jobs?.add(this);
  }

  get progressAt(): number {
    return Math.max(this.startedAt, this.holder?.progressAt ?? -Infinity);
  }

  get isPinned(): boolean {
    return this.scope.isPinned && isFetch(this);
  }

  get isDeep(): boolean {
    return isFetch(this) && startsDeep(this.work);
  }

  /** Whether it may go out in one flight with the jobs of other mailboxes. */
  get sharesFlights(): boolean {
    return !this.alone && this.work.mailbox !== undefined && !isChange(this);
  }

  /** Fails with `error`, unless the retry policy gives it another attempt. It is then left unsettled. */
  fail(failure: Failure, error?: unknown): void {
    const { again, charged, alone } = retryPolicy(failure);
    if (!again) return this.reject(error);
    this.isRetry = true;
    if (charged) this.attempts++;
    if (alone) this.alone = true;
  }

  endWait(): void {
    if (this.call.figures && this.queuedAt !== undefined) noteWait(this.call.figures, this.queuedAt);
    this.queuedAt = undefined;
  }

  abort(reason: unknown): void {
    this.#abandon('abort', reason);
  }

  stalled(): void {
    this.#abandon('timeout', timedOut(this.call.timeout, this.holder?.waitingFor ?? 'the server'));
  }

  resolve(value: unknown): void {
    this.#resolve(value);
    this.#settle();
  }

  reject(reason: unknown): void {
    this.#reject(reason);
    this.#settle();
  }

  #abandon(why: Job['abandoned'], reason: unknown): void {
    this.abandoned = why;
    this.reject(reason);
  }

  #settle(): void {
    if (this.settled) return;
    this.settled = true;
    this.endWait();
    this.#watchdog.stop();
    this.#unwatch?.();
    this.scope.jobs?.delete(this);
    this.holder?.drop(this);
  }
}

export function isFetch(job: Job): job is Job<Fetch> {
  return 'uid' in job.work;
}

/** Up to 8 MiB, a server finds its place in a message again at little cost. Further on, the cost grows as the square. */
export function startsDeep({ item }: Fetch): boolean {
  return (item.range?.offset ?? 0) > 8 * MIB;
}

export function isChange(job: Job): job is Job<Change> {
  return 'lane' in job.work;
}

export function loggersOf(jobs: Iterable<Job>): Set<Logger> {
  const loggers = new Set<Logger>();
  for (const { call } of jobs) if (call.logger) loggers.add(call.logger);
  return loggers;
}
