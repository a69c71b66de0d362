/** Trying again after a failure that may pass. */

import { adviceOf, ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { Logger } from '../session/session.js';
import { MAX_DELAY, onAbort } from '../waiting.js';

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

export interface Persistence {
  signal: AbortSignal;
  logger?: Logger;
  longestPause: number;
  passes(error: unknown): error is ImapUrlError;
}

/** Runs `work` until it succeeds, with pauses that double. They are uneven, so that many watches do not come back at once. */
export async function persist<Result>(work: () => Promise<Result>, persistence: Persistence): Promise<Result> {
  const { signal, logger, longestPause } = persistence;
  for (let usual = FIRST_PAUSE; ; usual *= 2) {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted || !persistence.passes(error)) throw error;
      const pause = Math.round(
        Math.max(error.retryAfter ?? 0, Math.min(usual, longestPause) * (1 - Math.random() / 4)),
      );
      logger?.warn({ code: error.code, detail: error.message, pause }, 'looking again');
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
