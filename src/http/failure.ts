import { ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import { SECURITY_HEADERS } from './safe-headers.js';

export const STATUS_OF: Record<ImapUrlErrorCode, number> = {
  INVALID_URL: 400,
  INVALID_OPTION: 400,
  HOST_NOT_ALLOWED: 403,
  CREDENTIALS_REQUIRED: 403,
  AUTH_FAILED: 403,
  URLAUTH_DENIED: 403,
  URLAUTH_EXPIRED: 403,
  MAILBOX_NOT_FOUND: 404,
  STALE_URL: 404,
  MESSAGE_NOT_FOUND: 404,
  PART_NOT_FOUND: 404,
  TOO_LARGE: 413,
  AUTH_UNSUPPORTED: 502,
  TLS_REQUIRED: 502,
  TLS_FAILED: 502,
  CONNECTION_FAILED: 502,
  CONNECTION_LOST: 502,
  UNSUPPORTED: 502,
  SERVER_REFUSED: 502,
  OUTCOME_UNKNOWN: 502,
  PROTOCOL_ERROR: 502,
  BUSY: 503,
  CLOSED: 503,
  TIMEOUT: 504,
};

/** The body is the code alone, since the message tells of servers and accounts. */
export function failureResponse({ code, retryAfter, retryable }: ImapUrlError, head: boolean): Response {
  const headers = {
    ...SECURITY_HEADERS,
    'Content-Type': 'text/plain; charset=utf-8',
    'Cache-Control': 'private, no-store',
    ...(retryAfter !== undefined && { 'Retry-After': String(Math.ceil(retryAfter / 1000)) }),
  };
  // A `credentials` function that has thrown has refused nobody.
  const status = code === 'CREDENTIALS_REQUIRED' && retryable ? 503 : STATUS_OF[code];
  return new Response(head ? null : code, { status, headers });
}

/** The response that `fetchImapUrl` gives for an `ImapUrlError`. Any other error is thrown again. */
export function imapErrorResponse(error: unknown): Response {
  if (error instanceof ImapUrlError) return failureResponse(error, false);
  throw error;
}
