/** What the changes of one resolver wait for among themselves. */

import { MIB } from '../limits.js';
import { waitFor } from '../waiting.js';

const ALLOWED_BYTES = 64 * MIB;

/** The earlier calls have timeouts of their own. */
function patiently<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return waitFor(work, 'an earlier change', { timeout: Infinity, signal });
}

/** Runs the changes to one message in the order of their calls. */
export class Order {
  readonly #last = new Map<string, Promise<unknown>>();

  inTurn<Result>(key: string, signal: AbortSignal | undefined, change: () => Promise<Result>): Promise<Result> {
    const before = this.#last.get(key);
    const result = before ? patiently(before, signal).then(change) : change();
    const forget = (): unknown => this.#last.get(key) === ended && this.#last.delete(key);
    // A call that is aborted while it waits ends before the one in front of it.
    const ended: Promise<unknown> = (before ? Promise.allSettled([before, result]) : result).then(forget, forget);
    this.#last.set(key, ended);
    return result;
  }
}

/** Bounds the bytes that are held on their way between accounts. A larger message has it to itself. */
export class Allowance {
  #used = 0;
  readonly #waiting = new Set<{ bytes: number; start: () => void }>();

  async within<Result>(size: number, signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    const claim = { bytes: Math.min(size, ALLOWED_BYTES), start: (): void => undefined };
    const started = new Promise<void>((resolve) => (claim.start = resolve));
    this.#waiting.add(claim);
    this.#admit();
    try {
      await patiently(started, signal);
      return await work();
    } finally {
      if (!this.#waiting.delete(claim)) this.#used -= claim.bytes;
      this.#admit();
    }
  }

  #admit(): void {
    for (const claim of this.#waiting) {
      if (this.#used + claim.bytes > ALLOWED_BYTES) return;
      this.#used += claim.bytes;
      this.#waiting.delete(claim);
      claim.start();
    }
  }
}
