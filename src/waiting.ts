import { ImapUrlError } from './errors.js';

/** The longest wait that a timer takes. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Calls `onStall` once `timeout` has passed since both its start and the last progress. */
export class Watchdog {
  #timer?: NodeJS.Timeout;

  constructor(timeout: number, progressAt: () => number, onStall: () => void, keepsProcessAlive = true) {
    const wait = (delay: number): void => {
      this.#timer = setTimeout(
        () => {
          const left = progressAt() + timeout - performance.now();
          if (left < 1) onStall();
          else wait(left);
        },
        Math.min(delay, MAX_DELAY),
      );
      if (!keepsProcessAlive) this.#timer.unref();
    };
    wait(timeout);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}

export function timedOut(timeout: number, waitingFor: string): ImapUrlError {
  return new ImapUrlError(
    'TIMEOUT',
    `No progress in ${timeout} ms of waiting for ${waitingFor}; try again, or raise timeout.`,
  );
}

type AbortHandler = (reason: unknown) => void;

const handlers = new WeakMap<AbortSignal, Set<AbortHandler>>();

function callHandlers(this: AbortSignal): void {
  for (const handler of handlers.get(this) ?? []) handler(this.reason);
}

/**
 * Calls `handler` on a later abort, and gives the function that stops that. A signal gets one listener however many
 * calls share it, since Node warns past ten and takes quadratic time to remove them.
 */
export function onAbort(signal: AbortSignal | undefined, handler: AbortHandler): (() => void) | undefined {
  if (!signal) return undefined;
  const all = handlers.get(signal) ?? new Set<AbortHandler>();
  if (all.size === 0) {
    handlers.set(signal, all);
    signal.addEventListener('abort', callHandlers);
  }
  all.add(handler);
  return () => {
    if (all.delete(handler) && all.size === 0) signal.removeEventListener('abort', callHandlers);
  };
}

/** Waits for the caller's own code under the call's timeout and signal. */
export function waitFor<Result>(
  work: Promise<Result>,
  waitingFor: string,
  { timeout, signal }: { timeout: number; signal?: AbortSignal },
): Promise<Result> {
  let watchdog: Watchdog | undefined;
  let unwatch: (() => void) | undefined;
  return new Promise<Result>((resolve, reject) => {
    work.then(resolve, reject);
    signal?.throwIfAborted();
    watchdog = new Watchdog(
      timeout,
      () => -Infinity,
      () => reject(timedOut(timeout, waitingFor)),
    );
    unwatch = onAbort(signal, reject);
  }).finally(() => {
    watchdog?.stop();
    unwatch?.();
  });
}
