import type { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Quirk } from '../plan/quirks.js';
import { Listener } from '../session/listener.js';
import { logIn } from '../session/login.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { type Logger, Session } from '../session/session.js';
import { Alarm } from '../waiting.js';
import type { Batch } from './batch.js';
import { type Fetch, startsDeep, type CallScope } from './job.js';
import type { Route } from './route.js';

/** A connection has paid for its login once it has been in service for this many times as long. */
const PAYOFF = { factor: 4, least: 250, most: 5000 };

/** The next request of a call is on its way for less than this, and gets the connection even with an `idleTimeout` of 0. */
const LEAST_IDLE_TIME = 1000;

export const IN_THE_WAY = 'its place is needed';
const EXPIRED = 'its login is too old';
const IDLE = 'it was idle';

/** What a connection needs of its account, and tells it. */
export interface ConnectionOwner {
  idleTimeout(): number;
  /** It has become busy, idle or listening. */
  changed(): void;
  progressed: (isContent: boolean) => void;
  /** The server has asked for a wait in answer to a command that was for no job, such as IDLE. */
  throttled(error: ImapUrlError): void;
  left(): void;
}

/** A session's life in the pool: logging in, then busy or idle in turn, until it leaves. */
export class PooledConnection {
  readonly session: Session;
  readonly dialledAt = performance.now();
  /** Absent while it logs in or works. */
  idleSince?: number;
  /** Only while it is idle. */
  listener?: Listener;
  hasLeft = false;
  /** More than one where a download has windows pipelined. */
  readonly #batches = new Set<Batch>();
  #idleSinceDate = 0;
  #loggedInAt = Infinity;
  /** When to look at it next, if it is idle then. */
  #alarmAt = Infinity;
  readonly #alarm = new Alarm(() => this.#checkIdle());

  constructor(
    readonly route: Route,
    quirks: Set<Quirk>,
    loggers: ReadonlySet<Logger>,
    private readonly owner: ConnectionOwner,
  ) {
    this.session = new Session(route.access, quirks, loggers, {
      progressed: owner.progressed,
      throttled: (error) => this.isLoggedIn && !this.isBusy && owner.throttled(error),
      // One that fails during its login keeps its place until the reason is known, so that nothing dials in the meantime.
      closed: () => this.isLoggedIn && this.#leave(),
    });
  }

  get isBusy(): boolean {
    return this.#batches.size > 0;
  }

  /**
   * Why this idle connection is not to be used again, if so. The timer that closes it is late in a process that has been
   * frozen, and a router may have forgotten the socket by then. Only the wall clock counts a machine's sleep.
   */
  get unfitness(): string | undefined {
    if (this.#isExpired) return EXPIRED;
    const idleTime = Math.max(performance.now() - (this.idleSince as number), Date.now() - this.#idleSinceDate);
    return !this.listener && idleTime > Math.max(this.owner.idleTimeout(), LEAST_IDLE_TIME) ? IDLE : undefined;
  }

  get isLoggedIn(): boolean {
    return this.#loggedInAt < Infinity;
  }

  get #isExpired(): boolean {
    return performance.now() >= this.dialledAt + LIMITS.loginLifetime;
  }

  get loginTime(): number {
    return this.#loggedInAt - this.dialledAt;
  }

  /** From then on, it gives its place to others who have none, even if it has more work. */
  get paidOffAt(): number {
    const { factor, least, most } = PAYOFF;
    return this.#loggedInAt + Math.min(Math.max(factor * this.loginTime, least), most);
  }

  async logIn(): Promise<void> {
    await logIn(this.session);
    // A server that hangs up with its OK would else be dialled again and again.
    if (this.session.connection.failure) throw this.session.connection.failure;
    this.#loggedInAt = performance.now();
  }

  /** Whether it is working for this call alone, and more of that could go out behind it now. */
  canPipeline(scope: CallScope, work: Fetch): boolean {
    const { quirks, openings } = this.session.state;
    // Behind an opening that is under way it would need one of its own, and so would the next.
    if (quirks.has('overtakesOpening') || (openings && startsDeep(work))) return false;
    const isOwn = ({ jobs: [job, other] }: Batch): boolean =>
      !other && job?.scope === scope && job.work.mailbox === work.mailbox;
    return [...this.#batches].some(isOwn) && !this.#isExpired;
  }

  begin(batch: Batch): void {
    this.idleSince = undefined;
    this.#batches.add(batch);
    this.owner.changed();
  }

  end(batch: Batch): void {
    this.#batches.delete(batch);
  }

  /** Makes it idle from now on. */
  rest(): void {
    this.idleSince = performance.now();
    this.#idleSinceDate = Date.now();
    this.owner.changed();
    // Calls come far more often than anything falls due, so an alarm that is early enough is left as it is.
    const dueAt = Math.min(this.#closesAt, this.#reopensAt);
    if (dueAt < this.#alarmAt) this.#alarm.set((this.#alarmAt = dueAt));
  }

  listen(mailboxes: string[], changed: () => void): void {
    this.listener?.stop();
    this.listener = new Listener(this.session, mailboxes, changed);
    this.owner.changed();
  }

  stopListening(): void {
    if (!this.listener) return;
    this.listener.stop();
    this.listener = undefined;
    this.rest();
  }

  /** `reason` is for the log. */
  close(reason: string): void {
    this.session.close(reason);
    this.#leave();
  }

  get #closesAt(): number {
    return Math.min(
      this.listener ? Infinity : (this.idleSince as number) + this.owner.idleTimeout(),
      this.dialledAt + LIMITS.loginLifetime,
    );
  }

  get #reopensAt(): number {
    return this.listener ? Infinity : MailboxSession.reopensAt(this.session, this.idleSince as number);
  }

  #checkIdle(): void {
    this.#alarmAt = Infinity;
    if (this.idleSince === undefined) return;
    const now = performance.now();
    if (this.#closesAt <= now) return this.close(this.#isExpired ? EXPIRED : IDLE);
    if (this.#reopensAt <= now) MailboxSession.reopen(this.session);
    this.#alarm.set((this.#alarmAt = Math.min(this.#closesAt, this.#reopensAt)));
  }

  #leave(): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    this.idleSince = undefined;
    this.#alarm.set(Infinity);
    this.owner.left();
  }
}
