import type { Access } from '../auth/access.js';
import { Connection } from '../connection/connection.js';
import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { planCapability, planCompress, planLogout } from '../plan/login.js';
import { planLeave } from '../plan/mailbox.js';
import type { Quirk } from '../plan/quirks.js';
import { type ConnectionState, knowsCapabilities, offers } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Remedy } from '../remedies.js';
import type { Data, Status } from '../wire/lines.js';
import { Referral } from './referral.js';
import { accountRefusal, isThrottle, referralIn } from './refusals.js';
import { noteChange } from './selection.js';

export interface Command {
  step: Step;
  reader?: Reader;
}

export type Logger = NonNullable<ResolveOptions['logger']>;

export interface SessionEvents {
  progressed: (isContent: boolean) => void;
  /** The server has asked for a wait. The flight that met this fails with the same error. */
  throttled(error: ImapUrlError): unknown;
  closed(): unknown;
}

const MAX_CAPABILITIES = 1000;

let lastId = 0;

/** A connection together with what is known of it. It runs the planner's steps and no other command. */
export class Session {
  readonly access: Access;
  readonly connection: Connection;
  readonly state: ConnectionState;
  /** Those of the calls that it is working for. */
  loggers: ReadonlySet<Logger>;
  /** A referral in the login's OK: the user's own mailboxes are elsewhere (RFC 2221 section 4.1). */
  home?: string;
  /** Whether any command has succeeded since the login. */
  hasServed = false;
  /** How often it has sent commands with none under way. */
  roundTrips = 0;
  /** What it does between calls, and has to finish before the next. It never rejects. */
  background?: Promise<void>;
  /** Gets each line that answers no command. */
  onUnasked?: (line: Data | Status) => void;
  #closingReason?: string;
  /** The CAPABILITY that is under way, for which all the jobs of a batch wait. */
  #listing?: Promise<void>;
  readonly #events: SessionEvents;
  readonly #id = ++lastId;
  /** For each flight under way, its steps, and what the server has said of the account meanwhile. */
  readonly #flights = new Set<{ steps: Step[]; refusal?: ImapUrlError }>();

  constructor(access: Access, quirks: Set<Quirk>, loggers: ReadonlySet<Logger>, events: SessionEvents) {
    this.#events = events;
    this.access = access;
    this.loggers = loggers;
    this.state = { encrypted: access.secure, loopback: false, authenticated: false, quirks };
    this.connection = new Connection(access, {
      progressed: events.progressed,
      line: (line) => this.#observe(line),
      unasked: (line) => {
        if (this.state.selection) noteChange(this.state.selection, line);
        this.onUnasked?.(line);
      },
      closed: ({ code, message }) => {
        this.log(
          'debug',
          { reason: this.#closingReason ?? message, ...(!this.#closingReason && { code }) },
          'imap connection closed',
        );
        events.closed();
      },
    });
    for (const secret of [access.credentials?.password, access.credentials?.accessToken]) {
      if (secret) this.connection.secrets.add(secret);
    }
  }

  get isBusy(): boolean {
    return this.#flights.size > 0;
  }

  /** Runs commands in one round trip, and gives their statuses. Throws if the server refuses the account as a whole. */
  async send(commands: readonly Command[]): Promise<Status[]> {
    const flight: { steps: Step[]; refusal?: ImapUrlError } = { steps: commands.map(({ step }) => step) };
    if (this.loggers.size > 0)
      for (const { text } of flight.steps) this.log('debug', { command: text }, 'imap command');
    if (!this.isBusy) this.roundTrips++;
    this.#flights.add(flight);
    let statuses: Status[];
    try {
      statuses = await (flight.steps[0]?.command === 'STARTTLS'
        ? Promise.all([this.connection.startTls()])
        : this.connection.send(commands.map(({ step, reader = {} }) => ({ lines: step.lines, reader }))));
    } catch (error) {
      throw flight.refusal ?? error;
    } finally {
      this.#flights.delete(flight);
    }
    if (!flight.refusal) return statuses;
    // After a throttle the connection is still good.
    throw isThrottle(flight.refusal) ? flight.refusal : this.connection.close(flight.refusal);
  }

  async run(step: Step, reader?: Reader): Promise<Status> {
    return (await this.send([{ step, reader }]))[0] as Status;
  }

  /** Runs a step that has to succeed. */
  async demand(step: Step, reader?: Reader): Promise<void> {
    const status = await this.run(step, reader);
    if (status.result !== 'OK') throw this.refusal(status, 'SERVER_REFUSED', `The server refused ${step.command}.`);
  }

  /** What goes last in a flight, once the link has shown itself to be slow. There it costs no round trip. */
  compressing(): Command[] {
    const { connection, state } = this;
    if (!connection.link.isSlow || state.hasTriedCompress || connection.outlet.isGathering || this.#flights.size > 0)
      return [];
    if (!this.access.compress || !state.authenticated || !offers(state, 'COMPRESS=DEFLATE') || connection.failure)
      return [];
    state.hasTriedCompress = true;
    return [{ step: planCompress(), reader: connection.compressing() }];
  }

  /** Makes `work` the session's `background`, until it has settled. */
  inBackground(work: Promise<unknown>): void {
    const done = (): void => void (this.background === background && (this.background = undefined));
    const background: Promise<void> = (this.background = work.then(done, done));
  }

  /** What goes in front of work that is to have no mailbox open. Dovecot 2.3 may harm the open one even by an APPEND. */
  leaving(): Command[] {
    const { state } = this;
    if (!state.hasOpened) return [];
    state.selection = undefined;
    state.hasOpened = false;
    return [{ step: planLeave(state), reader: { barrier: true } }];
  }

  /** Whether the server offers a capability. It is asked again if the login may have added it. */
  async offers(capability: string): Promise<boolean> {
    if (!offers(this.state, capability) && !knowsCapabilities(this.state))
      await (this.#listing ??= this.#listCapabilities());
    return offers(this.state, capability);
  }

  refusal(
    status: Status,
    code: ImapUrlErrorCode,
    problem: string,
    { referral = referralIn(status), remedy }: { referral?: string; remedy?: Remedy } = {},
  ): ImapUrlError {
    const details = { serverText: this.connection.words(status.text), remedy, refusal: status };
    return referral ? new Referral(referral, code, problem, details) : new ImapUrlError(code, problem, details);
  }

  /** Says LOGOUT if no command is running (RFC 2683 section 3.1.2), and closes without waiting for the answer. */
  close(reason: string): void {
    this.#closingReason = reason;
    if (this.state.authenticated && this.#flights.size === 0) {
      this.connection.send([{ lines: planLogout().lines, reader: {} }]).catch(() => undefined);
    }
    this.connection.close(new ImapUrlError('CLOSED', 'The connection was closed.'));
  }

  log(level: 'debug' | 'warn', fields: object, message: string): void {
    for (const logger of this.loggers) {
      const { host, port, credentials } = this.access;
      try {
        logger[level]({ connection: this.#id, host, port, user: credentials?.user, ...fields }, message);
      } catch {
        // One caller's logger must not fail a command that others share.
      }
    }
  }

  #listCapabilities(): Promise<void> {
    return this.demand(planCapability()).finally(() => (this.#listing = undefined));
  }

  #observe(line: Data | Status): void {
    const { state } = this;
    if (line.kind === 'data' ? line.name === 'CAPABILITY' : line.code === 'CAPABILITY') {
      const list = line.kind === 'data' ? line.rest() : line.codeData;
      state.capabilities = new Set(list.trim().toUpperCase().split(/ +/, MAX_CAPABILITIES));
      state.capabilitiesOutdated = false;
    }
    if (line.kind === 'data') return;
    // These are meant for a person (RFC 2683 section 3.4.11).
    if (line.code === 'ALERT') this.log('warn', { serverText: this.connection.words(line.text) }, 'imap alert');
    if (line.result === 'OK') this.hasServed ||= state.authenticated && line.tag !== '*';
    else if (this.#flights.size > 0) this.#refused(line);
  }

  #refused(status: Status): void {
    const words = this.connection.words(status.text);
    if (status.tag !== '*') this.log('debug', { result: status.result, serverText: words }, 'imap refusal');
    const sent = [...this.#flights].flatMap(({ steps }) => steps);
    const refusal = accountRefusal(status, sent, this.state.authenticated, words);
    for (const flight of this.#flights) flight.refusal ??= refusal;
    if (isThrottle(refusal)) this.#events.throttled(refusal);
  }
}
