/**
 * Every use of what imapflow leaves out of its public types stands in this file. That is why its version is pinned;
 * test/connection/imapflow-client.test.ts fails if an upgrade changes any of them.
 */

import type { Socket } from 'node:net';
import type { Transform } from 'node:stream';
import { ImapFlow, type ImapFlowOptions } from 'imapflow';
import { LIMITS } from '../limits.js';
import { MAX_DELAY } from '../waiting.js';
import { Bytes } from '../wire/bytes.js';
import { lineTooLarge } from '../wire/faults.js';
import { STATUS } from '../wire/lines.js';

interface Frame {
  payload: Buffer;
  literals: Bytes[];
  next(): void;
}

/** imapflow's ImapStream, which cuts the server's bytes into lines and literals. */
interface Streamer extends Transform {
  state: number;
  /** The pieces of the line so far, each but the last followed by a literal. */
  inputBuffer: Buffer[];
  literals: Bytes[];
  literalBuffer: Buffer[];
  literalWaiting: number;
  maxLiteralSize: number;
  checkLiteralMarker(line: Buffer): boolean;
  processChunkSegment(chunk: Buffer, start: number): Promise<number | null> | number | null;
}

interface Internals {
  tagCounter: number;
  currentRequest: false | { tag: string };
  streamer: Streamer;
  write(bytes: string): void;
  run(command: string): Promise<unknown>;
  startSession(): Promise<void>;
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

/** imapflow on an open socket, cut down to framing replies, tagging commands, and STARTTLS. */
export class Client extends Base {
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
        upgrade: (_, __, onSecure) => events.upgrade(socket).once('secureConnect', onSecure),
      },
    });

    this.on('error', (error) => events.closed(error)).on('close', () => events.closed());

    tapLines(this.streamer, events);
    guardLiterals(this.streamer, events);
    keepLiteralsInPieces(this.streamer);
  }

  /** The tag of STARTTLS, while that is in flight. */
  get tag(): string | undefined {
    return this.currentRequest ? this.currentRequest.tag : undefined;
  }

  set maxLiteralBytes(bytes: number) {
    this.streamer.maxLiteralSize = bytes;
  }

  /** A tag for a command that imapflow, which would send one at a time, is not to know of. */
  nextTag(): string {
    return (++this.tagCounter).toString(16).toUpperCase();
  }

  /** Sends a byte string, and a line's end. */
  sendLine(bytes: string): void {
    this.write(bytes);
  }

  /** Sends STARTTLS and shakes hands. imapflow fails if anything was injected after the server's OK. */
  startTls(): Promise<boolean> {
    this.capabilities.set('STARTTLS', true);
    return this.upgradeToSTARTTLS();
  }

  /** The plan holds the login. */
  override startSession(): Promise<void> {
    return Promise.resolve();
  }

  /** The plan also holds the CAPABILITY that follows STARTTLS. */
  override run(command: string): Promise<unknown> {
    return command === 'CAPABILITY' ? Promise.resolve(false) : super.run(command);
  }
}

function tapLines(streamer: Streamer, events: ClientEvents): void {
  const write = streamer.write.bind(streamer);
  streamer.write = (chunk: Buffer): boolean => {
    events.bytes(chunk.length);
    return write(chunk);
  };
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

function keepLiteralsInPieces(streamer: Streamer): void {
  const inLine = streamer.state;
  const processChunkSegment = streamer.processChunkSegment.bind(streamer);
  streamer.processChunkSegment = (chunk, start) => {
    if (streamer.state === inLine || streamer.destroyed) return processChunkSegment(chunk, start);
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
