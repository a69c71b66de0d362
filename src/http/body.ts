import { tooLarge } from '../download/chunks.js';
import { ImapUrlError } from '../errors.js';
import type { Chunks } from '../mime/transfer-decoding.js';

/** A response's content, of which the start has been read, so that an early failure can still become a status. */
export class Body {
  readonly #chunks: AsyncGenerator<Buffer>;
  readonly #ahead: Buffer[] = [];
  readonly #maxBytes: number;
  #bytes = 0;
  /** Known once the end has been read. */
  length?: number;

  private constructor(chunks: Chunks, maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#chunks = (async function* () {
      yield* chunks;
    })();
  }

  /** Reads until it has `ahead` bytes, or the end. */
  static async start(chunks: Chunks, maxBytes: number, ahead: number): Promise<Body> {
    const body = new Body(chunks, maxBytes);
    for (let chunk; body.#bytes < ahead && (chunk = await body.#next());) body.#ahead.push(chunk);
    return body;
  }

  /** The stream fails if it does not come to the `promised` length. `onEnd` gets the error, if there is one. */
  toStream(promised: number | undefined, onEnd: (error?: unknown) => void): ReadableStream<Uint8Array> {
    let cancelled = false;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      try {
        const chunk = this.#ahead.shift() ?? (await this.#next());
        if (promised !== undefined && (chunk ? this.#bytes > promised : this.#bytes !== promised)) {
          throw new ImapUrlError('PROTOCOL_ERROR', 'The server sent another number of bytes than it had confirmed.');
        }
        if (chunk) return controller.enqueue(chunk);
        controller.close();
        onEnd();
      } catch (error) {
        if (!cancelled) onEnd(error);
        throw error;
      }
    };
    const cancel = (): void => {
      cancelled = true;
      onEnd();
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  async #next(): Promise<Buffer | undefined> {
    const next = await this.#chunks.next();
    if (next.done) {
      this.length = this.#bytes;
      return undefined;
    }
    this.#bytes += next.value.length;
    if (this.#bytes > this.#maxBytes) throw tooLarge(this.#maxBytes);
    return next.value;
  }
}
