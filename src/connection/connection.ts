import type { Socket } from 'node:net';
import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS, MIB } from '../limits.js';
import type { Step } from '../plan/step.js';
import type { Bytes } from './bytes.js';
import { clientFailed, connectionFailed, connectionLost, malformed, tlsFailed } from './failures.js';
import type { Client } from './imapflow-client.js';
import { classifyLine, type Data, type Line, type Status } from './lines.js';
import { Meter } from './meter.js';
import { redact } from './redact.js';
import { dial, ready, secure } from './sockets.js';

/** Reads one command's reply. What it throws closes the connection. */
export interface Reader {
  /** The most content that the reply may hold, and so the largest literal. */
  contentBytes?: number;
  /** Says whether the line told something new that was asked for. */
  untagged?(line: Data | Status): boolean;
  /** Answers a SASL challenge with the next line. */
  challenge?(text: string): Promise<string>;
}

/** A one-line command that is sent ahead of another, to share its round trip (RFC 3501 section 5.5). */
export interface Lead extends Pick<Reader, 'untagged'> {
  step: Step;
  done(status: Status): void;
}

export interface ConnectionEvents {
  /** Every line, asked for or not. */
  line(line: Data | Status): void;
  closed(): void;
}

interface Exchange {
  reader: Reader;
  /** The lines still to send. */
  lines: string[];
  /** Until its reply has ended. */
  lead?: { tag: string; reader: Lead };
  status?: Status;
  reject(error: unknown): void;
}

/** Literals up to this size always pass, so that a small `maxBytes` does not cost the connection. */
const MIN_LITERAL_BYTES = MIB;

let loaded: typeof import('./imapflow-client.js') | undefined;

/** One socket to a server, which runs one command at a time. Whatever goes wrong below the IMAP level closes it. */
export class Connection {
  /** Why it closed. */
  failure?: ImapUrlError;
  loopback = false;
  /** Not counting BYE. */
  linesReceived = 0;
  /** What must never show in the server's words. */
  readonly secrets = new Set<string>();
  readonly meter = new Meter();
  readonly #access: Access;
  readonly #events: ConnectionEvents;
  #dialling?: AbortController;
  #socket?: Socket;
  #client?: Client;
  #exchange?: Exchange;
  #phase: 'greeting' | 'commands' | 'handshake' = 'greeting';

  constructor(access: Access, events: ConnectionEvents) {
    this.#access = access;
    this.#events = events;
  }

  /** The time that imapflow takes to load is not the server's. */
  get progressAt(): number {
    return this.#dialling || this.failure ? this.meter.progressAt : performance.now();
  }

  /** Gives the greeting, which may be BYE. */
  async open(): Promise<Status> {
    const { Client } = (loaded ??= await import('./imapflow-client.js'));
    const access = this.#access;
    let describe = connectionFailed;
    try {
      if (this.failure) throw this.failure;
      this.meter.progress();
      this.#dialling = new AbortController();
      ({ socket: this.#socket, loopback: this.loopback } = await dial(access, this.#dialling.signal));
      describe = tlsFailed;
      if (access.secure) await ready((this.#socket = secure(this.#socket, access)), 'secureConnect');
    } catch (error) {
      throw this.close(describe(access, error));
    }

    const client = (this.#client = new Client(this.#socket, access.secure, {
      bytes: (count) => this.#guard(() => this.meter.count(count)),
      line: (line, literals) => this.#guard(() => this.#receive(line, literals)),
      closed: (error) => this.#fail(error),
      upgrade: (socket) => (this.#socket = secure(socket, access)),
    }));
    return this.#begin([], {}, () => client.connect());
  }

  /** Runs a command, and gives its tagged status, whatever that is. */
  run([first = '', ...lines]: readonly string[], reader: Reader = {}, lead?: Lead): Promise<Status> {
    return this.#begin(lines, reader, (client, exchange) => {
      this.#socket?.cork();
      try {
        if (lead) exchange.lead = { tag: client.sendAhead(lead.step.lines.join('')), reader: lead };
        return client.command(first, () => this.#sendUnasked(first));
      } finally {
        this.#socket?.uncork();
      }
    });
  }

  /** Runs STARTTLS, and the handshake if the server agrees. */
  async startTls(): Promise<Status> {
    this.#phase = 'handshake';
    const status = await this.#begin([], {}, (client) => client.startTls().catch((error) => this.#fail(error)));
    this.#phase = 'commands';
    return status;
  }

  /** The server's words, without secrets. */
  words(text: string): string {
    return redact(text, this.secrets);
  }

  /** Gives the first reason for which the connection was closed. */
  close(reason: ImapUrlError): ImapUrlError {
    if (this.failure) return this.failure;
    this.failure = reason;
    this.#client?.close();
    this.#dialling?.abort();
    this.#socket?.destroy();
    this.#exchange?.reject(reason);
    this.#exchange = undefined;
    this.#events.closed();
    return reason;
  }

  #begin(
    lines: string[],
    reader: Reader,
    send: (client: Client, exchange: Exchange) => Promise<unknown>,
  ): Promise<Status> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const client = this.#client as Client;
      const exchange: Exchange = (this.#exchange = { reader, lines, reject });
      const contentBytes = reader.contentBytes ?? LIMITS.replyOverheadBytes;
      client.maxLiteralBytes = Math.max(contentBytes, MIN_LITERAL_BYTES);
      this.meter.begin(reader.contentBytes ?? 0);
      // imapflow rejects on NO and BAD too, so the status that was read here decides.
      const finish = (error: unknown): void => {
        if (!exchange.status) return this.#fail(error);
        this.#exchange = undefined;
        resolve(exchange.status);
      };
      this.#guard(() => void send(client, exchange).then(() => finish(undefined), finish));
    });
  }

  /** Sends on for as long as each line ends in a non-synchronizing literal. */
  #sendUnasked(sent: string): void {
    for (let line: string | undefined = sent; line?.endsWith('+}');) {
      line = this.#exchange?.lines.shift();
      if (line !== undefined) this.#client?.sendLine(line);
    }
  }

  #receive(text: string, literals: Bytes[]): string | undefined {
    if (!/[^\0\s]/.test(text)) return void this.meter.ignore(text.length + 2);
    const line = classifyLine(text, literals);
    const exchange = this.#exchange?.status ? undefined : this.#exchange;
    if (line.kind === 'data' || line.kind === 'status') this.#events.line(line);
    if (this.#phase === 'greeting') return this.#greeted(line, text, exchange);

    if (line.kind === 'status' && line.result === 'BYE')
      throw connectionLost(this.#access, { serverText: this.words(line.text) });
    this.linesReceived++;

    if (line.kind === 'continuation') {
      this.#continue(line.text, exchange);
    } else if (line.kind === 'data' || (line.kind === 'status' && line.tag === '*')) {
      if (!(exchange?.lead ?? exchange)?.reader.untagged?.(line)) {
        this.meter.ignore(literals.reduce((sum, { length }) => sum + length, text.length + 2));
      }
    } else if (line.kind === 'status' && exchange?.lead?.tag === line.tag) {
      exchange.lead.reader.done(line);
      exchange.lead = undefined;
    } else if (line.kind === 'status' && exchange && !exchange.lead && line.tag === this.#client?.tag) {
      exchange.status = line;
      if (line.result !== 'BAD') this.meter.progress();
      return `${line.tag} ${line.result === 'OK' ? 'OK' : 'NO'} -`;
    } else {
      throw this.#notImap('The server sent a line that answers no command.', text);
    }
    return undefined;
  }

  #greeted(line: Line, text: string, exchange: Exchange | undefined): string {
    if (!exchange || line.kind !== 'status' || line.tag !== '*') {
      throw this.#notImap('The greeting is not that of an IMAP server; check the port.', text);
    }
    this.#phase = 'commands';
    exchange.status = line;
    this.meter.progress();
    return '* OK -';
  }

  #continue(text: string, exchange: Exchange | undefined): void {
    const next = exchange?.lines.shift();
    if (next !== undefined) {
      this.#client?.sendLine(next);
      return this.#sendUnasked(next);
    }
    const answer = exchange?.reader.challenge?.(text) ?? malformed('it asks for more of a command that has no more');
    answer.then(
      (line) => this.#guard(() => this.#exchange === exchange && !exchange?.status && this.#client?.sendLine(line)),
      (error) => this.#fail(error),
    );
  }

  #guard<Result>(work: () => Result): Result | undefined {
    try {
      return this.failure ? undefined : work();
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
  }

  #fail(error: unknown): void {
    if (!this.failure) this.close(clientFailed(this.#access, error, this.#phase === 'handshake'));
  }

  /** A stray line may be mail that a wrong count has let out, so it is quoted only if it reads as a refusal. */
  #notImap(message: string, text: string): ImapUrlError {
    const quotable = this.#phase === 'greeting' || /^(?:\S+ )?(?:NO|BAD) |^Server Unavailable/i.test(text);
    return new ImapUrlError('PROTOCOL_ERROR', message, { serverText: quotable ? this.words(text) : undefined });
  }
}
