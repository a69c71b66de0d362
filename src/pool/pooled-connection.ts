import { LIMITS } from '../limits.js';
import { logIn } from '../session/login.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { type Logger, Session } from '../session/session.js';
import type { Batch } from './batch.js';
import type { Visit } from './job.js';
import type { Route } from './route.js';

/** A connection has paid for its login once it has been in service for this many times as long. */
const PAYOFF = { factor: 4, least: 250, most: 5000 };
/** The pause after which a connection is taken to be unwanted for the moment, so that it can reopen its mailbox. */
const LULL = 1000;

/** A session's life in the pool: logging in, then busy or idle in turn, until it leaves. */
export class PooledConnection {
  readonly session: Session;
  readonly dialledAt = performance.now();
  /** Absent while it logs in or works. */
  idleSince?: number;
  /** More than one only where a download has windows pipelined. */
  readonly batches = new Set<Batch>();
  hasLeft = false;
  #loggedInAt = Infinity;
  #idleTimer?: NodeJS.Timeout;
  #lullTimer?: NodeJS.Timeout;

  constructor(
    readonly route: Route,
    loggers: ReadonlySet<Logger>,
    private readonly onLeave: () => void,
  ) {
    // One that fails during its login keeps its place until the reason is known, so that nothing dials in the meantime.
    this.session = new Session(route.access, loggers, () => this.isLoggedIn && this.#leave());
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
  canPipeline(visit: Visit, mailbox: string): boolean {
    const works = [...this.batches].some(({ jobs }) => jobs.length === 1 && jobs[0]?.visit === visit);
    return works && !this.isExpired && this.session.state.selection?.mailbox === mailbox;
  }

  rest(idleTimeout: number): void {
    const now = (this.idleSince = performance.now());
    const lifeLeft = Math.max(0, this.dialledAt + LIMITS.loginLifetime - now);
    this.#idleTimer = setTimeout(() => this.close(), Math.min(idleTimeout, lifeLeft)).unref();
    // Opening a large mailbox takes long, so that is done between calls, before one would have to.
    const { selection } = this.session.state;
    if (selection && now - selection.openedAt > LIMITS.selectionLifetime / 2) {
      this.#lullTimer = setTimeout(() => MailboxSession.renew(this.session), LULL).unref();
    }
  }

  wake(): void {
    this.idleSince = undefined;
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#lullTimer);
  }

  close(): void {
    this.session.close();
    this.#leave();
  }

  #leave(): void {
    if (this.hasLeft) return;
    this.hasLeft = true;
    this.wake();
    this.onLeave();
  }
}
