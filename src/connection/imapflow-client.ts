/**
 * Every use of what imapflow leaves out of its public types stands in this file. That is why its version is pinned;
 * test/connection/imapflow-client.test.ts fails if an upgrade changes any of them.
 */

import type { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { ImapFlow, type ImapFlowOptions } from 'imapflow';
import { LIMITS } from '../limits.js';
import { MAX_DELAY } from '../waiting.js';
import { STATUS } from './lines.js';

interface Frame {
  payload: Buffer;
  literals: Buffer[];
}

interface Internals {
  tagCounter: number;
  currentRequest: false | { tag: string };
  streamer: Writable & {
    maxLiteralSize: number;
    inputBuffer: Buffer[];
    checkLiteralMarker(line: Buffer): boolean;
  };
  exec(command: string, attributes: [], options: { onSend(): void }): Promise<{ next(): void }>;
  write(bytes: string): void;
  run(command: string): Promise<unknown>;
  startSession(): Promise<void>;
  handleResponse(frame: Frame): Promise<boolean>;
}

export interface ClientEvents {
  bytes(count: number): void;
  /**
   * Gets each reply line as a byte string. imapflow sees only what this returns, so that it follows the greeting and
   * the end of each command, but acts on no data, and takes no server's words for a cue to wait or to succeed.
   */
  line(line: string, literals: Buffer[]): string | undefined;
  closed(error?: unknown): void;
  /** Starts TLS on the socket after STARTTLS. */
  upgrade(socket: Socket): Socket;
}

const Base = ImapFlow as unknown as new (options: ImapFlowOptions) => ImapFlow & Internals;

/** imapflow on an open socket, cut down to framing replies, tagging commands, and STARTTLS. */
export class Client extends Base {
  readonly #events: ClientEvents;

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
    this.#events = events;
    this.on('error', (error) => events.closed(error)).on('close', () => events.closed());

    const { streamer } = this;
    const write = streamer.write.bind(streamer);
    streamer.write = (chunk: Buffer): boolean => {
      events.bytes(chunk.length);
      return write(chunk);
    };
    const checkLiteralMarker = streamer.checkLiteralMarker.bind(streamer);
    streamer.checkLiteralMarker = (piece) => {
      const earlierLiterals = streamer.inputBuffer.length;
      if (earlierLiterals > LIMITS.replyLineLiterals) events.closed({ code: 'TooManyLiterals' });
      if (earlierLiterals > 0) return checkLiteralMarker(piece);
      // imapflow drops an empty line unseen, and it must not pass for progress.
      if (piece.length <= 2) events.line('', []);
      // A status line is free text, and may well end in "{5}" when it echoes a mailbox name.
      return !STATUS.test(piece.toString('latin1', 0, 24)) && checkLiteralMarker(piece);
    };
  }

  /** The tag of the command in flight. */
  get tag(): string | undefined {
    return this.currentRequest ? this.currentRequest.tag : undefined;
  }

  set maxLiteralBytes(bytes: number) {
    this.streamer.maxLiteralSize = bytes;
  }

  /** Sends a command's first line, which is ASCII, and waits until imapflow is ready for the next command. */
  async command(line: string, onSent: () => void): Promise<void> {
    (await this.exec(line, [], { onSend: onSent })).next();
  }

  /** Sends a command that imapflow, which has one in flight at a time, is not to know of. Gives its tag. */
  sendAhead(line: string): string {
    const tag = (++this.tagCounter).toString(16).toUpperCase();
    this.write(`${tag} ${line}`);
    return tag;
  }

  /** Sends one more line of the command in flight. */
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

  override handleResponse(frame: Frame): Promise<boolean> {
    const passed = this.#events.line(frame.payload.toString('latin1'), frame.literals);
    if (passed === undefined) return Promise.resolve(true);
    return super.handleResponse({ ...frame, payload: Buffer.from(passed), literals: [] });
  }
}
