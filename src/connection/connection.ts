import { randomInt } from 'node:crypto';
import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS, MIB } from '../limits.js';
import { statedTime } from '../plan/opening-cost.js';
import type { Bytes } from '../wire/bytes.js';
import { malformed } from '../wire/faults.js';
import { classifyLine, type Data, type Line, type Status } from '../wire/lines.js';
import { clientFailed, connectionFailed, connectionLost, strayLine, tlsFailed } from './failures.js';
import type { Client } from './imapflow-client.js';
import { LinkSpeed } from './link-speed.js';
import { Meter } from './meter.js';
import { Outlet } from './outlet.js';
import { Pipeline, type Reader } from './pipeline.js';
import { redact } from './redact.js';
import { dial, ready, secure } from './sockets.js';

export interface ConnectionEvents {
  /** Every line, before any reader has it. */
  line(line: Data | Status): void;
  /** An untagged line that no reader wanted. */
  unasked(line: Data | Status): void;
  /** As for `Meter`. */
  progressed: (isContent: boolean) => void;
  closed(reason: ImapUrlError): void;
}

/** The greeting or STARTTLS, which imapflow has to follow too. */
interface Handshake {
  kind: 'greeting' | 'starttls';
  status?: Status;
  reject(error: unknown): void;
}

/** Literals up to this size always pass, so that a small `maxBytes` does not cost the connection. */
const MIN_LITERAL_BYTES = MIB;

let loaded: typeof import('./imapflow-client.js') | undefined;
let isLoading = false;

/** Whether imapflow is being loaded, for the first connection. That time is not the server's, and counts for no timeout. */
export function isLoadingClient(): boolean {
  return isLoading;
}

function loadClient(): Promise<NonNullable<typeof loaded>> {
  isLoading = true;
  return import('./imapflow-client.js').finally(() => (isLoading = false));
}

/** Nine letters and digits that cannot be guessed, so that no text which a server echoes can end a command. */
function randomTag(): string {
  return randomInt(36 ** 8, 36 ** 9)
    .toString(36)
    .toUpperCase();
}

/** One socket to a server, on which commands are pipelined. Whatever goes wrong below the IMAP level closes it. */
export class Connection {
  /** Why it closed. */
  failure?: ImapUrlError;
  loopback = false;
  /** Not counting BYE. */
  linesReceived = 0;
  /** The content that the commands in flight ask for. */
  expectedBytes = 0;
  /** What must never show in the server's words. */
  readonly secrets = new Set<string>();
  readonly meter: Meter;
  readonly link = new LinkSpeed();
  readonly outlet = new Outlet();
  readonly #access: Access;
  readonly #events: ConnectionEvents;
  readonly #pipeline = new Pipeline();
  #dialling?: AbortController;
  #client?: Client;
  #handshake?: Handshake;

  constructor(access: Access, events: ConnectionEvents) {
    this.#access = access;
    this.#events = events;
    this.meter = new Meter(events.progressed);
  }

  get progressAt(): number {
    return isLoading && !this.#dialling ? performance.now() : this.meter.progressAt;
  }

  /** Gives the greeting, which may be BYE. */
  async open(): Promise<Status> {
    const { Client } = (loaded ??= await loadClient());
    const access = this.#access;
    let describe = connectionFailed;
    try {
      if (this.failure) throw this.failure;
      this.meter.progress();
      this.#dialling = new AbortController();
      ({ socket: this.outlet.socket, loopback: this.loopback } = await dial(access, this.#dialling.signal));
      describe = tlsFailed;
      if (access.secure) await ready((this.outlet.socket = secure(this.outlet.socket, access)), 'secureConnect');
    } catch (error) {
      throw this.close(describe(access, error));
    }

    const client = (this.#client = new Client(this.outlet.socket, access.secure, {
      bytes: (count) => this.#guard(() => (this.link.received(count), this.meter.count(count))),
      line: (line, literals) => this.#guard(() => this.#receive(line, literals)),
      closed: (error) => this.#fail(error),
      upgrade: (socket) => (this.outlet.socket = secure(socket, access)),
    }));
    return this.#shakeHands('greeting', () => client.connect());
  }

  /** Sends commands in one write, and gives their tagged statuses, whatever those are. */
  send(commands: readonly { lines: readonly string[]; reader: Reader }[]): Promise<Status[]> {
    if (this.failure) return Promise.reject(this.failure);
    if (!this.#pipeline.first) this.link.sent();
    const statuses = commands.map(
      ({ lines: [first, ...rest], reader }) =>
        new Promise<Status>((resolve, reject) => {
          const tag = randomTag();
          this.#pipeline.add({ tag, reader, lines: [`${tag} ${first}`, ...rest], resolve, reject });
        }),
    );
    this.#guard(() => this.#proceed());
    return Promise.all(statuses);
  }

  /** The reader for COMPRESS, which is about to be sent. Both directions are deflated from its OK on. */
  compressing(): Reader {
    const { inflation } = this.#client as Client;
    const { startDeflate } = loaded as NonNullable<typeof loaded>;
    inflation.isDue = true;
    const done = ({ result }: Status): void => {
      inflation.isDue = false;
      if (result === 'OK') this.outlet.deflate = startDeflate(inflation);
    };
    return { holdsBack: true, contentBytes: 0, done };
  }

  /** Runs STARTTLS, and the handshake if the server agrees. */
  startTls(): Promise<Status> {
    return this.#shakeHands('starttls', () => (this.#client as Client).startTls());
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
    this.#client?.inflation.inflater?.destroy();
    this.#dialling?.abort(reason);
    this.outlet.socket?.destroy();
    this.#handshake?.reject(reason);
    this.#pipeline.fail(reason);
    this.#events.closed(reason);
    return reason;
  }

  #shakeHands(kind: Handshake['kind'], start: () => Promise<unknown>): Promise<Status> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const handshake: Handshake = (this.#handshake = { kind, reject });
      const finish = (): void => {
        if (!handshake.status) return this.#fail(undefined);
        this.#handshake = undefined;
        resolve(handshake.status);
      };
      this.#guard(() => void start().then(finish, (error) => this.#fail(error)));
    });
  }

  /** Bounds the replies that are due, and sends what may go out. */
  #proceed(): void {
    const client = this.#client as Client;
    let [content, spare, literal] = [0, 0, MIN_LITERAL_BYTES];
    for (const { contentBytes, spareBytes = 0 } of this.#pipeline.readers) {
      content += contentBytes ?? 0;
      spare = Math.max(spare, spareBytes);
      literal = Math.max(literal, spareBytes, contentBytes ?? LIMITS.replyOverheadBytes);
    }
    this.expectedBytes = content;
    client.maxLiteralBytes = literal;
    this.meter.begin(content + spare);
    this.outlet.lines(this.#pipeline.takeLines());
  }

  /** Gives the line that imapflow is to see, if any. */
  #receive(text: string, literals: Bytes[]): string | undefined {
    if (!/[^\0\s]/.test(text)) return void this.meter.ignore(text.length + 2);
    const line = classifyLine(text, literals);
    const handshake = this.#handshake?.status ? undefined : this.#handshake;
    if (line.kind === 'data' || line.kind === 'status') this.#events.line(line);
    if (handshake?.kind === 'greeting') return this.#greeted(line, text, handshake);

    if (line.kind === 'status' && line.result === 'BYE') {
      throw connectionLost(this.#access, { serverText: this.words(line.text) });
    }
    this.linesReceived++;

    if (line.kind === 'continuation') {
      this.#continue(line.text);
    } else if (line.kind === 'data' || (line.kind === 'status' && line.tag === '*')) {
      if (this.#pipeline.offer(line)) return undefined;
      this.meter.ignore(literals.reduce((sum, { length }) => sum + length, text.length + 2));
      this.#events.unasked(line);
    } else if (line.kind === 'status' && handshake && line.tag === this.#client?.tag) {
      handshake.status = line;
      this.meter.progress();
      return `${line.tag} ${line.result === 'OK' ? 'OK' : 'NO'} -`;
    } else if (line.kind === 'status' && this.#pipeline.end(line)) {
      if (line.result !== 'BAD') this.meter.progress();
      this.link.ended(() => statedTime(line.text), !this.#pipeline.first);
      this.#proceed();
    } else {
      throw strayLine(text, this.words(text.slice(0, 65_536)));
    }
    return undefined;
  }

  #greeted(line: Line, text: string, handshake: Handshake): string {
    if (line.kind !== 'status' || line.tag !== '*') {
      const message = 'The greeting is not that of an IMAP server; check the port.';
      throw new ImapUrlError('PROTOCOL_ERROR', message, { serverText: this.words(text) });
    }
    handshake.status = line;
    this.linesReceived++;
    this.meter.progress();
    return '* OK -';
  }

  #continue(text: string): void {
    if (this.#pipeline.resume()) return this.outlet.lines(this.#pipeline.takeLines());
    const command = this.#pipeline.first;
    const upload = (bytes: Uint8Array): Promise<void> => this.outlet.upload(bytes).then(() => this.meter.progress());
    const answer =
      command?.reader.challenge?.(text, upload) ?? malformed('it asks for more of a command that has no more');
    answer.then(
      (line) => this.#guard(() => this.#pipeline.first === command && this.outlet.lines([line])),
      // An upload breaks when the server hangs up, and the server's reason may still be on its way through the inflater.
      (error) => this.#client?.afterReceived(() => this.#fail(error)),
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
    if (!this.failure) this.close(clientFailed(this.#access, error, this.#handshake?.kind === 'starttls'));
  }
}
