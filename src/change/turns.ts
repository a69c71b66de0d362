/** What the changes of one resolver wait for among themselves. */

import type { Settings } from '../call/settings.js';
import type { Target } from '../call/target.js';
import { hasCode } from '../errors.js';
import { MIB } from '../limits.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { timedOut, waitFor } from '../waiting.js';
import { Destination } from './destination.js';

const ALLOWED_BYTES = 64 * MIB;

/** The earlier calls have timeouts of their own. */
function patiently<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return waitFor(work, 'an earlier change', { timeout: Infinity, signal });
}

/** Runs the changes to one message in the order of their calls. */
export class Order {
  /** By message, what settles when its last change has ended, and gives the time since which the server has been silent. */
  readonly #last = new Map<string, Promise<number>>();

  inTurn<Result>(key: string, { signal, timeout }: Settings, change: () => Promise<Result>): Promise<Result> {
    const before = this.#last.get(key);
    const calledAt = performance.now();
    const afterWaiting = (silentSince: number): Promise<Result> => {
      // The time that an earlier change has waited in vain counts for this one too, or each would wait a whole timeout.
      const silence = performance.now() - Math.max(silentSince, calledAt);
      return silence > timeout / 2 ? Promise.reject(timedOut(timeout, 'an earlier change')) : change();
    };
    const result = before ? patiently(before, signal).then(afterWaiting) : change();
    const end = (silentSince: number): number => {
      if (this.#last.get(key) === ended) this.#last.delete(key);
      return silentSince;
    };
    const ended: Promise<number> = result.then(
      () => end(Infinity),
      async (error: unknown) => {
        const ownSilence = isTimeout(error) ? performance.now() - timeout : Infinity;
        // A call that is aborted while it waits ends before the one in front of it.
        const earlier = (await before) ?? Infinity;
        return end(isTimeout(error) || signal?.aborted ? Math.min(ownSilence, earlier) : Infinity);
      },
    );
    this.#last.set(key, ended);
    return result;
  }
}

function isTimeout(error: unknown): boolean {
  return hasCode(hasCode(error, 'OUTCOME_UNKNOWN') ? error.cause : error, 'TIMEOUT');
}

/** Gives the calls that put mail in one mailbox the same `Destination`. */
export class Destinations {
  readonly #inUse = new Map<string, Destination>();

  async using<Result>(url: ImapMailboxUrl, work: (destination: Destination) => Promise<Result>): Promise<Result> {
    const key = [url.host, url.port, url.user, url.mailbox].join('\0');
    const destination = this.#inUse.get(key) ?? new Destination();
    if (destination.calls++ === 0) this.#inUse.set(key, destination);
    try {
      return await work(destination);
    } finally {
      if (--destination.calls === 0) this.#inUse.delete(key);
    }
  }
}

/** Has an append wait for its own credentials and for those of the earlier ones, so that it keeps its place among them. */
export function inOrderOfCalls(destination: Destination, target: Target): Promise<unknown> | undefined {
  const { credentials, signal } = target.settings;
  if (typeof credentials !== 'function' && !destination.lastLogin) return undefined;
  return patiently(
    (destination.lastLogin = Promise.allSettled([destination.lastLogin, target.access()]).then(() => undefined)),
    signal,
  );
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
