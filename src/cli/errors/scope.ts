import { ImapUrlError, type ImapUrlErrorCode } from '../../errors.js';
import { OneFileError } from './failure.js';

/**
 * How much a failure concerns. It is `unclear` where one message and a failed account look alike: some servers refuse,
 * hang up or garble their reply at one unreadable message, and all do so when they are out of service.
 */
export type Scope = 'message' | 'mailbox' | 'unclear' | 'run';

const SCOPES: Partial<Record<ImapUrlErrorCode, Scope>> = {
  INVALID_URL: 'message',
  MESSAGE_NOT_FOUND: 'message',
  PART_NOT_FOUND: 'message',
  URLAUTH_DENIED: 'message',
  URLAUTH_EXPIRED: 'message',
  MAILBOX_NOT_FOUND: 'mailbox',
  STALE_URL: 'mailbox',
  SERVER_REFUSED: 'unclear',
  CONNECTION_LOST: 'unclear',
  PROTOCOL_ERROR: 'unclear',
  TOO_LARGE: 'unclear',
};
/** Only Dovecot's refusal has a code for it. */
const OVER_QUOTA = /over ?quota|exceeded your mail quota/i;

/** A server that asks for a pause, or whose quota is used up, gets no more requests. */
export function scopeOf(error: unknown): Scope {
  if (!(error instanceof ImapUrlError)) return error instanceof OneFileError ? 'message' : 'run';
  if (error.retryAfter !== undefined || OVER_QUOTA.test(error.serverText ?? '')) return 'run';
  return SCOPES[error.code] ?? 'run';
}
