/**
 * Every use of what imapflow leaves out of its public types stands in this file. That is why its version is pinned;
 * test/connection/imapflow-client.test.ts fails if an upgrade changes any of them.
 */

import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import { constants, createInflateRaw, deflateRawSync } from 'node:zlib';
import { ImapFlow, type ImapFlowOptions } from 'imapflow';
import type { ImapStream } from 'imapflow/lib/handler/imap-stream.js';
import { ImapUrlError } from '../errors.js';
import { KIB, LIMITS } from '../limits.js';
import { MAX_DELAY } from '../waiting.js';
import { Bytes } from '../wire/bytes.js';
import { lineTooLarge } from '../wire/faults.js';
import { STATUS } from '../wire/lines.js';

interface Frame {
  payload: Buffer;
  literals: Bytes[];
  next(): void;
}

/** imapflow's stream that cuts the server's bytes into lines and literals. We keep a literal in the pieces in which it came. */
interface Streamer extends Omit<ImapStream, 'literals' | 'processChunkSegment'> {
  literals: Bytes[];
  processChunkSegment(
    ...args: Parameters<ImapStream['processChunkSegment']>
  ): ReturnType<ImapStream['processChunkSegment']> | number | null;
}

interface Internals {
  currentRequest: false | { tag: string };
  streamer: Streamer;
  upgradeTimeout: NodeJS.Timeout | undefined;
  run(command: string): Promise<unknown>;
  startSession(): Promise<void>;
  closeConnection(): void;
  emitError(error: unknown): void;
}

export interface ClientEvents {
  bytes(count: number): void;
  /**
   * Gets each reply line as a byte string. imapflow sees only what this returns, so that it follows the greeting and
   * the end of STARTTLS, but acts on no data, and takes no server's words for a cue to wait or to succeed.
   */
  line(line: string, literals: Bytes[]): string | undefined;
  closed(error?: unknown): void;
  /** Starts TLS on the socket after STARTTLS. */
  upgrade(socket: Socket): Socket;
}

const Base = ImapFlow as unknown as new (options: ImapFlowOptions) => ImapFlow & Internals;

/** imapflow on an open socket, cut down to framing replies and STARTTLS. */
export class Client extends Base {
  readonly inflation: Inflation;
  /** The socket's chunks that have not been framed yet, and what waits for them. */
  #unframed = 0;
  readonly #afterFraming: (() => void)[] = [];

  constructor(socket: Socket, encrypted: boolean, events: ClientEvents) {
    super({
      secure: encrypted,
      logger: false,
      disableAutoIdle: true,
      // The caller's own timeout is the one that counts.
      connectionTimeout: MAX_DELAY,
      greetingTimeout: MAX_DELAY,
      socketTimeout: MAX_DELAY,
      maxLineLength: LIMITS.replyLineBytes,
      maxLiteralSize: LIMITS.replyOverheadBytes,
      // The connection bounds a command's whole reply instead.
      maxResponseSize: Infinity,
      transport: {
        connect(_, onConnect) {
          queueMicrotask(onConnect);
          return socket;
        },
        upgrade: (_, __, onSecure) => {
          // imapflow has just set a limit of 10 seconds on the handshake, for which it has no option.
          clearTimeout(this.upgradeTimeout);
          return events.upgrade(socket).once('secureConnect', onSecure);
        },
      },
    });

    this.on('error', (error) => events.closed(error)).on('close', () => events.closed());

    this.inflation = new Inflation(this.streamer, events);
    this.#tapBytes(events);
    tapLines(this.streamer, events);
    guardLiterals(this.streamer, events);
    keepLiteralsInPieces(this.streamer, this.inflation);
  }

  /** The tag of STARTTLS, while that is in flight. */
  get tag(): string | undefined {
    return this.currentRequest ? this.currentRequest.tag : undefined;
  }

  set maxLiteralBytes(bytes: number) {
    this.streamer.maxLiteralSize = bytes;
  }

  /** Sends STARTTLS and shakes hands. imapflow fails if anything was injected after the server's OK. */
  startTls(): Promise<boolean> {
    this.capabilities.set('STARTTLS', true);
    return this.upgradeToSTARTTLS();
  }

  /** Calls `then` once all that has arrived has been given out as lines. That is at once, unless some is being inflated. */
  afterReceived(then: () => void): void {
    if (this.#unframed === 0 || this.streamer.destroyed) then();
    else this.#afterFraming.push(then);
  }

  override close(): void {
    this.streamer.destroy();
    super.close();
  }

  /** imapflow calls this when the socket ends, and would drop a reply that came just before. */
  override closeConnection(): void {
    this.afterReceived(() => super.closeConnection());
  }

  /** The same for a socket that is reset. */
  override emitError(error: unknown): void {
    this.afterReceived(() => super.emitError(error));
  }

  /** The plan holds the login. */
  override startSession(): Promise<void> {
    return Promise.resolve();
  }

  /** The plan also holds the CAPABILITY that follows STARTTLS. */
  override run(command: string): Promise<unknown> {
    return command === 'CAPABILITY' ? Promise.resolve(false) : super.run(command);
  }

  #tapBytes(events: ClientEvents): void {
    const write = this.streamer.write.bind(this.streamer);
    const framed = (): void => {
      if (--this.#unframed === 0) for (const then of this.#afterFraming.splice(0)) then();
    };
    this.streamer.write = (chunk: Buffer): boolean => {
      if (!this.inflation.inflater) events.bytes(chunk.length);
      this.#unframed++;
      return write(chunk, framed);
    };
  }
}

/** Puts an inflater between the socket and the framing (RFC 4978). imapflow's own would lose what follows the OK. */
class Inflation {
  /** Whether it may have to start after any line, so that the framing must not read on. */
  isDue = false;
  inflater?: Transform;
  readonly #inflated = new WeakSet<Buffer>();
  #framing = Promise.resolve();

  constructor(
    private readonly streamer: Streamer,
    private readonly events: ClientEvents,
  ) {}

  start(inflater: Transform): void {
    const { streamer, events } = this;
    const fail = (error: unknown): void => events.closed(error);
    this.inflater = inflater
      .on('error', () => fail(new ImapUrlError('PROTOCOL_ERROR', "The server's reply cannot be inflated.")))
      .on('end', () => void this.#framing.then(() => events.closed()))
      .on('data', (chunk: Buffer) => {
        events.bytes(chunk.length);
        this.#inflated.add(chunk);
        this.#framing = this.#framing.then(() => streamer.processInputChunk(chunk)).catch(fail);
      });
  }

  /** Takes the socket's bytes, once they are deflated. It settles when they have been framed. */
  take(chunk: Buffer, start: number): Promise<null> | undefined {
    const { inflater } = this;
    if (!inflater || this.#inflated.has(chunk)) return undefined;
    return new Promise((done) => inflater.write(chunk.subarray(start), done))
      .then(() => this.#framing)
      .then(() => null);
  }
}

/** Starts inflating, and gives what deflates a write. Each write stands alone, which takes no memory in between. */
export function startDeflate(inflation: Inflation): (bytes: Uint8Array) => Buffer {
  inflation.start(createInflateRaw({ chunkSize: 64 * KIB }));
  return (bytes) => deflateRawSync(bytes, { level: 1, finishFlush: constants.Z_SYNC_FLUSH });
}

function tapLines(streamer: Streamer, events: ClientEvents): void {
  const push = streamer.push.bind(streamer);
  streamer.push = (frame: Frame | null): boolean => {
    if (!frame) return push(frame);
    const passed = events.line(frame.payload.toString('latin1'), frame.literals);
    if (passed !== undefined) return push({ ...frame, payload: Buffer.from(passed), literals: [] });
    frame.next();
    return true;
  };
}

function guardLiterals(streamer: Streamer, events: ClientEvents): void {
  const checkLiteralMarker = streamer.checkLiteralMarker.bind(streamer);
  streamer.checkLiteralMarker = (piece) => {
    const earlierLiterals = streamer.inputBuffer.length;
    if (earlierLiterals > LIMITS.replyLineLiterals) events.closed(lineTooLarge(LIMITS.replyLineLiterals, 'literals'));
    if (earlierLiterals > 0) return checkLiteralMarker(piece);
    // imapflow drops an empty line unseen, and it must not pass for progress.
    if (piece.length <= 2 && piece.toString().trim() === '') events.line('', []);
    // A status line is free text, and may well end in "{5}" when it echoes a mailbox name.
    return !STATUS.test(piece.toString('latin1', 0, 24)) && checkLiteralMarker(piece);
  };
}

function keepLiteralsInPieces(streamer: Streamer, inflation: Inflation): void {
  const inLine = streamer.state;
  const processChunkSegment = streamer.processChunkSegment.bind(streamer);
  streamer.processChunkSegment = (chunk, start) => {
    if (streamer.destroyed || start >= chunk.length) return null;
    const inflating = inflation.take(chunk, start);
    if (inflating) return inflating;
    if (streamer.state === inLine) {
      const end = inflation.isDue ? chunk.indexOf(10, start) + 1 : 0;
      if (end === 0) return processChunkSegment(chunk, start);
      return Promise.resolve(processChunkSegment(chunk.subarray(0, end), start)).then(() => end);
    }
    const piece = chunk.subarray(start, start + streamer.literalWaiting);
    if (piece.length > 0) streamer.literalBuffer.push(piece);
    streamer.literalWaiting -= piece.length;
    if (streamer.literalWaiting > 0) return null;
    streamer.literals.push(new Bytes(streamer.literalBuffer));
    streamer.literalBuffer = [];
    streamer.state = inLine;
    return start + piece.length;
  };
}
