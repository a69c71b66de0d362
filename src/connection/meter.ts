import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';

const MIN_LINE_BYTES = 32;
const LONG_REPLY_BYTES = 1000;

/** Counts a reply's bytes, to bound it and to tell progress from trickle and chatter. */
export class Meter {
  /** When the connection last made progress, by `performance.now()`. */
  progressAt = performance.now();
  /** All the bytes so far. */
  total = 0;
  /** The bytes since a command was last sent or ended. */
  #received = 0;
  #ignored = 0;
  #chatter = 0;
  #usefulAtProgress = 0;
  #contentBytes = 0;

  /** `report` is told of each progress, and whether it is that of a long reply, as a login or an opening never is. */
  constructor(private readonly report: (isContent: boolean) => void) {}

  /** Starts on replies that may hold `contentBytes` of what was asked for. */
  begin(contentBytes: number): void {
    this.#received = this.#ignored = this.#chatter = this.#usefulAtProgress = 0;
    this.#contentBytes = contentBytes;
  }

  progress(isContent = false): void {
    this.progressAt = performance.now();
    this.report(isContent);
  }

  count(bytes: number): void {
    // Only earlier bytes are judged, since these have not been told from chatter yet.
    const useful = this.#received - this.#ignored;
    const elapsed = performance.now() - this.progressAt;
    if (useful - this.#usefulAtProgress > (elapsed * LIMITS.bytesPerSecond) / 1000) {
      this.#usefulAtProgress = useful;
      this.progress(useful > LONG_REPLY_BYTES);
    }
    this.total += bytes;
    this.#received += bytes;
    const limit = this.#contentBytes + LIMITS.replyOverheadBytes;
    if (this.#received > limit) {
      throw new ImapUrlError('TOO_LARGE', `The server's reply is past the limit of ${limit} bytes.`);
    }
  }

  /** Notes that bytes already counted told nothing that was asked for. */
  ignore(bytes: number): void {
    // Each line counts for at least its cost in time, so that a flood of short ones ends as soon.
    this.#ignored += bytes;
    this.#chatter += Math.max(bytes, MIN_LINE_BYTES);
    if (this.#chatter > LIMITS.chatterBytes) {
      throw new ImapUrlError(
        'PROTOCOL_ERROR',
        `The server sent more than the limit of ${LIMITS.chatterBytes} bytes that were not asked for.`,
      );
    }
  }
}
