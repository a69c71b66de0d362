import { LIMITS } from '../limits.js';
import type { Quirk } from '../plan/quirks.js';
import { Listener } from '../session/listener.js';
import { logIn } from '../session/login.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { type Logger, Session } from '../session/session.js';
import { Alarm } from '../waiting.js';
import type { Batch } from './batch.js';
import { type Fetch, startsDeep, type Visit } from './job.js';
import type { Route } from './route.js';

/** A connection has paid for its login once it has been in service for this many times as long. */
const PAYOFF = { factor: 4, least: 250, most: 5000 };

export const EXPIRED = 'its login is too old';
export const IN_THE_WAY = 'its place is needed';

/** A session's life in the pool: logging in, then busy or idle in turn, until it leaves. */
export class PooledConnection {
  readonly session: Session;
  readonly dialledAt = performance.now();
  /** Absent while it logs in or works. */
  idleSince?: number;
  /** More than one where a download has windows pipelined. */
  readonly batches = new Set<Batch>();
  /** Only while it is idle. */
  listener?: Listener;
  hasLeft = false;
  #loggedInAt = Infinity;
  /** When to look at it next, if it is idle then. */
  #alarmAt = Infinity;
  readonly #alarm = new Alarm(() => this.#checkIdle());

  constructor(
    readonly route: Route,
    quirks: Set<Quirk>,
    loggers: ReadonlySet<Logger>,
    private readonly idleTimeout: () => number,
    private readonly onLeave: () => void,
    private readonly onListening: () => void,
  ) {
    // One that fails during its login keeps its place until the reason is known, so that nothing dials in the meantime.
    this.session = new Session(route.access, quirks, loggers, () => this.isLoggedIn && this.#leave());
  }

  get isLoggedIn(): boolean {
    return this.#loggedInAt < Infinity;
  }

  get isExpired(): boolean {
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

  /** Whether it is working for this visit alone, and more of that could go out behind it now. */
  canPipeline(visit: Visit, work: Fetch): boolean {
    const { quirks, openings } = this.session.state;
    // Behind an opening that is under way it would need one of its own, and so would the next.
    if (quirks.has('overtakesOpening') || (openings && startsDeep(work))) return false;
    const isOwn = ({ jobs: [job, other] }: Batch): boolean =>
      !other && job?.visit === visit && job.work.mailbox === work.mailbox;
    return [...this.batches].some(isOwn) && !this.isExpired;
  }

  rest(): void {
    this.idleSince = performance.now();
    // Calls come far more often than anything falls due, so an alarm that is early enough is left as it is.
    const dueAt = Math.min(this.#closesAt, this.#reopensAt);
    if (dueAt < this.#alarmAt) this.#alarm.set((this.#alarmAt = dueAt));
  }

  listen(mailboxes: string[], changed: () => void): void {
    this.listener?.stop();
    this.listener = new Listener(this.session, mailboxes, changed);
    this.onListening();
  }

  stopListening(): void {
    if (!this.listener) return;
    this.listener.stop();
    this.listener = undefined;
    this.rest();
    this.onListening();
  }

  /** `reason` is for the log. */
  close(reason: string): void {
    this.session.close(reason);
    this.#leave();
  }

  get #closesAt(): number {
    return Math.min(
      this.listener ? Infinity : (this.idleSince as number) + this.idleTimeout(),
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
    if (this.#closesAt <= now) return this.close(this.isExpired ? EXPIRED : 'it was idle');
    if (this.#reopensAt <= now) MailboxSession.reopen(this.session);
    this.#alarm.set((this.#alarmAt = Math.min(this.#closesAt, this.#reopensAt)));
  }

  #leave(): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    this.idleSince = undefined;
    this.#alarm.set(Infinity);
    this.onLeave();
  }
}
