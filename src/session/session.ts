import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from '../auth/access.js';
import { Connection, type Lead, type Reader } from '../connection/connection.js';
import type { Data, Status } from '../connection/lines.js';
import { ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { planCapability, planLogout } from '../plan/login.js';
import { type ConnectionState, knowsCapabilities, offers } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Remedy } from '../remedies.js';
import { Referral } from './referral.js';
import { referralIn, says } from './refusals.js';

/** What the calls that a session is working for ask of it. */
export interface Callers {
  loggers: ReadonlySet<NonNullable<ResolveOptions['logger']>>;
  timeout: number;
}

const MAX_THROTTLED_TRIES = 3;
const MAX_BACKOFF = 10_000;
const MAX_CAPABILITIES = 1000;

let lastId = 0;

/** A connection together with what is known of it. It runs the planner's steps and no other command. */
export class Session {
  readonly access: Access;
  readonly connection: Connection;
  readonly state: ConnectionState;
  callers: Callers;
  /** A referral in the login's OK: the user's own mailboxes are elsewhere (RFC 2221 section 4.1). */
  home?: string;
  readonly #id = ++lastId;
  readonly #closing = new AbortController();

  constructor(access: Access, callers: Callers, onClose: () => void) {
    this.access = access;
    this.callers = callers;
    this.state = { encrypted: access.secure, loopback: false, authenticated: false };
    this.connection = new Connection(access, {
      line: (line) => this.#observe(line),
      closed: () => {
        this.#closing.abort(this.connection.failure);
        onClose();
      },
    });
    for (const secret of [access.credentials?.password, access.credentials?.accessToken]) {
      if (secret) this.connection.secrets.add(secret);
    }
  }

  /** Runs a step, and gives its tagged status, whatever that is. */
  async run(planned: Step, reader?: Reader, lead?: Lead): Promise<Status> {
    if (lead) this.log('debug', { command: lead.step.text }, 'imap command');
    for (let tries = 1; ; tries++) {
      this.log('debug', { command: planned.text }, 'imap command');
      const { connection } = this;
      const status = await (planned.command === 'STARTTLS'
        ? connection.startTls()
        : connection.run(planned.lines, reader, tries === 1 ? lead : undefined));
      if (status.result === 'OK') return status;
      this.log('debug', { result: status.result, serverText: connection.words(status.text) }, 'imap refusal');

      // Exchange accepts some logins that have no mailbox behind them, and says so at the next command.
      if (says(status, planned, /authenticated but not connected/i)) {
        throw connection.close(this.refusal(status, 'AUTH_FAILED', 'The login leads to no mailbox; check the user.'));
      }
      // Exchange throttles with a time to wait.
      const backoff = says(status, planned, /backoff time\W*(\d+)/i)?.[1];
      if (backoff === undefined || planned.sasl) return status;
      if (tries === MAX_THROTTLED_TRIES) {
        throw this.refusal(status, 'SERVER_REFUSED', 'The server throttles this account; try again later.');
      }
      const wait = Math.min(Number(backoff), MAX_BACKOFF, this.callers.timeout / (MAX_THROTTLED_TRIES + 1));
      // A close ends the wait, and the next turn of the loop then throws its reason.
      await sleep(wait, undefined, { signal: this.#closing.signal }).catch(() => undefined);
    }
  }

  /** Runs a step that has to succeed. */
  async demand(planned: Step, reader?: Reader): Promise<void> {
    const status = await this.run(planned, reader);
    if (status.result !== 'OK') throw this.refusal(status, 'SERVER_REFUSED', `The server refused ${planned.command}.`);
  }

  /** Whether the server offers a capability. It is asked again if the login may have added it. */
  async offers(capability: string): Promise<boolean> {
    if (!offers(this.state, capability) && !knowsCapabilities(this.state)) await this.demand(planCapability());
    return offers(this.state, capability);
  }

  refusal(
    status: Status,
    code: ImapUrlErrorCode,
    message: string,
    referral = referralIn(status),
    remedy?: Remedy,
  ): ImapUrlError {
    const serverText = this.connection.words(status.text);
    return referral
      ? new Referral(referral, code, message, serverText)
      : new ImapUrlError(code, message, { serverText, remedy });
  }

  /** Says LOGOUT if no command is running (RFC 2683 section 3.1.2), and closes without waiting for the answer. */
  close(idle: boolean): void {
    if (idle) this.connection.run(planLogout().lines).catch(() => undefined);
    this.connection.close(new ImapUrlError('CLOSED', 'The connection was closed.'));
  }

  log(level: 'debug' | 'warn', fields: object, message: string): void {
    for (const logger of this.callers.loggers) {
      const { host, port, credentials } = this.access;
      try {
        logger[level]({ connection: this.#id, host, port, user: credentials?.user, ...fields }, message);
      } catch {
        // One caller's logger must not fail a command that others share.
      }
    }
  }

  #observe(line: Data | Status): void {
    const { state } = this;
    if (line.kind === 'data' ? line.name === 'CAPABILITY' : line.code === 'CAPABILITY') {
      const list = line.kind === 'data' ? line.rest() : line.codeData;
      state.capabilities = new Set(list.trim().toUpperCase().split(/ +/, MAX_CAPABILITIES));
      state.capabilitiesOutdated = false;
    } else if (line.kind === 'status' && line.code === 'ALERT') {
      // These are meant for a person (RFC 2683 section 3.4.11).
      this.log('warn', { serverText: this.connection.words(line.text) }, 'imap alert');
    } else if (line.kind === 'status' && line.code === 'UIDVALIDITY' && state.selection) {
      // Unless the mailbox is being opened, this says that its UIDs have changed under us.
      if (Number(line.codeData) !== state.selection.uidValidity) state.selection = undefined;
    }
  }
}
