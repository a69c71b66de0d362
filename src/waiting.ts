import { ImapUrlError } from './errors.js';

/** The longest wait that a timer takes. */
export const MAX_DELAY = 2 ** 31 - 1;

export interface Watched {
  /** By `performance.now()`. */
  readonly progressAt: number;
  stalled(): void;
}

/** Tells `watched` once `timeout` has passed since both the start and its last progress. */
export class Watchdog {
  #timer!: NodeJS.Timeout;

  constructor(
    private readonly watched: Watched,
    private readonly timeout: number,
    private readonly keepsProcessAlive = true,
  ) {
    this.#wait(timeout);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wait(delay: number): void {
    this.#timer = setTimeout(Watchdog.#check, Math.min(delay, MAX_DELAY), this);
    if (!this.keepsProcessAlive) this.#timer.unref();
  }

  static #check(this: void, watchdog: Watchdog): void {
    const left = watchdog.watched.progressAt + watchdog.timeout - performance.now();
    if (left < 1) watchdog.watched.stalled();
    else watchdog.#wait(left);
  }
}

/** A timer for a point in time, which keeps no process alive. */
export class Alarm {
  #timer?: NodeJS.Timeout;

  constructor(private readonly ring: () => void) {}

  /** By `performance.now()`, in place of any earlier time. Infinity stands for never. */
  set(time: number): void {
    clearTimeout(this.#timer);
    const delay = Math.min(Math.max(0, Math.ceil(time - performance.now())), MAX_DELAY);
    this.#timer = time < Infinity ? setTimeout(this.ring, delay).unref() : undefined;
  }
}

export function timedOut(timeout: number, waitingFor: string): ImapUrlError {
  return new ImapUrlError('TIMEOUT', `No progress in ${timeout} ms of waiting for ${waitingFor}`, {
    remedy: 'timeout',
  });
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
    watchdog = new Watchdog({ progressAt: -Infinity, stalled: () => reject(timedOut(timeout, waitingFor)) }, timeout);
    unwatch = onAbort(signal, reject);
  }).finally(() => {
    watchdog?.stop();
    unwatch?.();
  });
}

/** Calls `then` once the promises that are now pending have run. That gathers a burst of calls, and costs a lone one no timer. */
export function afterPromises(then: () => void): void {
  queueMicrotask(() => process.nextTick(then));
}

/** Turns what `start` throws into a rejection. */
export function attempt<Result>(start: () => Promise<Result>): Promise<Result> {
  try {
    return start();
  } catch (error) {
    return Promise.reject(error);
  }
}
