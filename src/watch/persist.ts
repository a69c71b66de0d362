/** Trying again after a failure that may pass. */

import { adviceOf, ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import { Backoff } from '../pool/backoff.js';
import type { Logger } from '../session/session.js';
import { MAX_DELAY, onAbort, waitFor } from '../waiting.js';

const PASSING: ImapUrlErrorCode[] = [
  'CONNECTION_FAILED',
  'CONNECTION_LOST',
  'TIMEOUT',
  'SERVER_REFUSED',
  'PROTOCOL_ERROR',
  'BUSY',
];
/** At the start these show a wrong setting. Later they are a broken handshake, or a token service that is down. */
const PASSING_LATER: ImapUrlErrorCode[] = ['TLS_FAILED', 'CREDENTIALS_REQUIRED'];
const FIRST_PAUSE = 50;

/** `hasWorked` says that the same call has succeeded before. */
export function isPassing(error: unknown, hasWorked: boolean): error is ImapUrlError {
  if (
    !(error instanceof ImapUrlError) ||
    adviceOf(error).remedy === 'search' ||
    /^\[BADCHARSET/.test(error.serverText ?? '')
  )
    return false;
  const isUnknownHost = (error.cause as NodeJS.ErrnoException | undefined)?.code === 'ENOTFOUND';
  return PASSING.includes(error.code)
    ? hasWorked || !isUnknownHost
    : hasWorked && error.cause !== undefined && PASSING_LATER.includes(error.code);
}

/**
 * The pauses before the two more tries that a watch which has worked gives to an error that seems to last. Microsoft 365
 * refuses good logins for seconds on end, and a mailbox that is being restored is missing for a moment.
 */
const LAST_TRIES = { login: [10_000, 30_000], other: [500, 1500] };

/** The rule for the tries of one look of a watch, as `passes`. */
export function watchRule(hasWorked: boolean): Persistence['passes'] {
  let lastingErrors = 0;
  return (error) => {
    const { code } = error;
    // The server has accepted the commands of a watch that has worked, so a refusal cannot be about them.
    if ((hasWorked && code === 'SERVER_REFUSED') || isPassing(error, hasWorked)) return true;
    if (!hasWorked || code === 'CLOSED') return false;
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
