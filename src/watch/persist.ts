/** Trying again after a failure that may pass. */

import { ImapUrlError } from '../errors.js';
import { Backoff } from '../pool/backoff.js';
import type { Logger } from '../session/session.js';
import { MAX_DELAY, onAbort, waitFor } from '../waiting.js';

const FIRST_PAUSE = 50;
/**
 * The pauses before the two more tries that a watch which has worked gives to an error that seems to last. Microsoft 365
 * refuses good logins for seconds on end, and a mailbox that is being restored is missing for a moment.
 */
const LAST_TRIES = { login: [10_000, 30_000], other: [500, 1500] };

/** Whether a call that has never worked is worth another try. A failure with one of these causes most likely shows a wrong setting. */
export function passesAtFirst({ retryable, code, cause }: ImapUrlError): boolean {
  const isUnknownHost = (cause as NodeJS.ErrnoException | undefined)?.code === 'ENOTFOUND';
  return retryable && !isUnknownHost && code !== 'CREDENTIALS_REQUIRED' && code !== 'TLS_FAILED';
}

/** The rule for the tries of one look of a watch, as `passes`. */
export function watchRule(hasWorked: boolean): Persistence['passes'] {
  if (!hasWorked) return passesAtFirst;
  let lastingErrors = 0;
  return ({ retryable, code }) => {
    // The same commands and settings have worked, so these are the server's trouble, and no evidence about the mailbox.
    if (retryable || code === 'SERVER_REFUSED' || code === 'PROTOCOL_ERROR' || code === 'TLS_FAILED') return true;
    if (code === 'CLOSED') return false;
    return LAST_TRIES[code === 'AUTH_FAILED' ? 'login' : 'other'][lastingErrors++] ?? false;
  };
}

export interface Persistence {
  signal: AbortSignal;
  logger?: Logger;
  longestPause: number;
  /** Whether to try again after an error. A number says yes, and is the least pause before that. */
  passes(error: ImapUrlError): boolean | number;
  /** Is waited for before each pause, and ends the tries by throwing. */
  onRetry?(error: ImapUrlError): unknown;
  /** What each warning says besides the error. */
  logFields?: object;
}

/** Runs `work` until it succeeds, with pauses that double. They are uneven, so that many watches do not come back at once. */
export async function persist<Result>(work: () => Promise<Result>, persistence: Persistence): Promise<Result> {
  const { signal, logger, longestPause, logFields } = persistence;
  const backoff = new Backoff({ first: FIRST_PAUSE, longest: longestPause });
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted || !(error instanceof ImapUrlError)) throw error;
      const verdict = persistence.passes(error);
      if (verdict === false) throw error;
      const least = Math.max(error.retryAfter ?? 0, verdict === true ? 0 : verdict);
      const pause = Math.round(Math.max(least, backoff.fail() * (1 - Math.random() / 4)));
      const cause = error.cause instanceof Error && { cause: error.cause.message };
      logger?.warn({ ...logFields, code: error.code, detail: error.message, ...cause, pause }, 'looking again');
      await waitFor(Promise.resolve(persistence.onRetry?.(error)), 'onError', { timeout: Infinity, signal });
      await rest(pause, signal);
    }
  }
}

/** Waits, and keeps the process alive. `start` may end the wait early, and gives what to undo afterwards. */
export function rest(
  milliseconds: number,
  signal: AbortSignal,
  start?: (wake: () => void) => () => void,
): Promise<void> {
  const undo: ((() => void) | undefined)[] = [];
  return new Promise<void>((resolve, reject) => {
    signal.throwIfAborted();
    const timer = setTimeout(resolve, Math.min(Math.max(0, milliseconds), MAX_DELAY));
    undo.push(() => clearTimeout(timer), onAbort(signal, reject), start?.(resolve));
  }).finally(() => undo.forEach((each) => each?.()));
}
