import type { Outlet } from '../connection/outlet.js';
import { afterPromises, attempt } from '../waiting.js';

/**
 * Keeps several jobs in step on one connection, so that their first commands share a flight, then their second ones, and
 * so on. A turn starts once the one before it has ended and its jobs have had time to ask for the next.
 */
export class Turns {
  readonly #shared: (() => void)[] = [];
  readonly #exclusive: (() => void)[] = [];
  #running = 0;
  #isScheduled = false;

  constructor(private readonly outlet: Outlet) {}

  /** Runs `work` in the next turn. What it sends at once goes out in one write with the others' commands. */
  shared<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#join(this.#shared, work);
  }

  /** Runs `work` while no other job sends anything, so that the mailbox which it opens stays open. */
  exclusive<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#join(this.#exclusive, work);
  }

  #join<Result>(line: (() => void)[], work: () => Promise<Result>): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      line.push(() => void attempt(work).then(resolve, reject));
      this.#schedule();
    }).finally(() => {
      this.#running--;
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#isScheduled || this.#running > 0) return;
    this.#isScheduled = true;
    afterPromises(() => {
      this.#isScheduled = false;
      const starts = this.#shared.length > 0 ? this.#shared.splice(0) : this.#exclusive.splice(0, 1);
      this.#running = starts.length;
      if (starts.length > 0) this.outlet.together(() => starts.forEach((start) => start()));
    });
  }
}
