export interface BackoffRule {
  /** Milliseconds. Each pause is twice the last, from the first up to the longest. */
  first: number;
  longest: number;
  /** The failures in a row that bring no pause. Default: none. */
  free?: number;
  /** A failure that comes this long after the last pause has ended starts a new row. Default: never. */
  forgottenAfter?: number;
}

/** When to try again after failures in a row. Dialling, listening and a watch's looks each have one. */
export class Backoff {
  /** When the last pause ends, by `performance.now()`. */
  until = -Infinity;
  #failures = 0;

  constructor(private readonly rule: BackoffRule) {}

  /** From when on the failures so far no longer count. */
  get forgottenAt(): number {
    return this.#failures > 0 ? this.until + (this.rule.forgottenAfter ?? Infinity) : -Infinity;
  }

  /** Notes a failure, and gives the pause that follows it. */
  fail(): number {
    const { first, longest, free = 0 } = this.rule;
    if (performance.now() > this.forgottenAt) this.reset();
    const doublings = this.#failures++ - free;
    const pause = doublings < 0 ? 0 : Math.min(first * 2 ** doublings, longest);
    this.pause(pause);
    return pause;
  }

  /** Holds the next try back for at least this long, without counting a failure. */
  pause(milliseconds: number): void {
    this.until = Math.max(this.until, performance.now() + milliseconds);
  }

  /** Ends the row of failures. A pause that has begun still holds. */
  reset(): void {
    this.#failures = 0;
  }
}
