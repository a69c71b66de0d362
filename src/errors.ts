import { REMEDIES, type Remedy } from './remedies.js';
import { retryPolicy } from './retry.js';

/** Why a call failed. The codes are stable; docs/errors.md gives each one's cause and remedy. */
export type ImapUrlErrorCode =
  | 'INVALID_URL'
  | 'INVALID_OPTION'
  | 'HOST_NOT_ALLOWED'
  | 'CREDENTIALS_REQUIRED'
  | 'AUTH_FAILED'
  | 'AUTH_UNSUPPORTED'
  | 'TLS_REQUIRED'
  | 'TLS_FAILED'
  | 'CONNECTION_FAILED'
  | 'CONNECTION_LOST'
  | 'TIMEOUT'
  | 'MAILBOX_NOT_FOUND'
  | 'STALE_URL'
  | 'MESSAGE_NOT_FOUND'
  | 'PART_NOT_FOUND'
  | 'URLAUTH_DENIED'
  | 'URLAUTH_EXPIRED'
  | 'UNSUPPORTED'
  | 'SERVER_REFUSED'
  | 'OUTCOME_UNKNOWN'
  | 'PROTOCOL_ERROR'
  | 'TOO_LARGE'
  | 'BUSY'
  | 'CLOSED';

/** An error's message in pieces, for a caller that has other names for the library's options and calls. */
export interface Advice {
  /** The option or the call that the message starts with. */
  subject?: { kind: 'option' | 'call'; name: string };
  /** It goes on from the subject, and has no full stop if a remedy follows. */
  problem: string;
  /** What the caller can do about it. */
  remedy?: Remedy;
}

interface Details extends Omit<Advice, 'problem'> {
  /** The server's own words. */
  serverText?: string;
  /** Milliseconds for which the server has asked us to wait. */
  retryAfter?: number;
  /** The error that led to this one. */
  cause?: unknown;
  /** The reply by which the server refused. */
  refusal?: { result: string; code: string };
  /** Whether the call is worth making again, where the code, the refusal and the cause do not tell. */
  retryable?: boolean;
}

const advice = new WeakMap<ImapUrlError, Advice>();

/** Every failure but an abort. It never holds a password, an access token or a URLAUTH token. */
export class ImapUrlError extends Error {
  /** What went wrong. Test this, since the wording of `message` may change. */
  readonly code: ImapUrlErrorCode;
  /** Whether the same call may succeed later with nothing changed, and is safe to make again. */
  readonly retryable: boolean;
  /** The URL of the account, with its user and no secret. Absent if the call failed before its URL was accepted. */
  declare readonly account?: string;
  /** The server's own words, where it gave any. They also end `message`. */
  declare readonly serverText?: string;
  /** Milliseconds for which the server has asked us to wait, where it gave a time. */
  declare readonly retryAfter?: number;

  constructor(code: ImapUrlErrorCode, problem: string, details: Details = {}) {
    const { subject, remedy, serverText, retryAfter, cause, refusal, retryable } = details;
    const start = subject ? `${subject.kind === 'option' ? 'The option ' : ''}${subject.name} ` : '';
    const message = start + problem + (remedy ? `; ${REMEDIES[remedy]}.` : '');
    super(serverText ? `${message} The server said: ${serverText}` : message, cause === undefined ? {} : { cause });
    this.code = code;
    this.retryable =
      retryable ?? retryPolicy({ kind: 'failedCall', code, refusal, isBadSearch: remedy === 'search', cause }).again;
    if (serverText) this.serverText = serverText;
    if (retryAfter !== undefined) this.retryAfter = retryAfter;
    advice.set(this, { subject, problem, remedy });
  }

  static {
    this.prototype.name = 'ImapUrlError';
  }
}

export function adviceOf(error: ImapUrlError): Advice {
  return advice.get(error) as Advice;
}

export function hasCode(error: unknown, code: ImapUrlErrorCode): error is ImapUrlError {
  return error instanceof ImapUrlError && error.code === code;
}

/** Stops a call whose option `name` cannot be used. `problem` continues the sentence and never quotes a secret. */
export function invalidOption(name: string, problem: string): never {
  throw new ImapUrlError('INVALID_OPTION', `${problem}.`, { subject: { kind: 'option', name } });
}
