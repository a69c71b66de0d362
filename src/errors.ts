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
  | 'PROTOCOL_ERROR'
  | 'TOO_LARGE'
  | 'BUSY'
  | 'CLOSED';

/** Every failure but an abort. It never holds a password, an access token or a URLAUTH token. */
export class ImapUrlError extends Error {
  readonly code: ImapUrlErrorCode;
  /** The server's own words, where it gave any. They also end `message`. */
  declare readonly serverText?: string;

  constructor(code: ImapUrlErrorCode, message: string, details: { serverText?: string; cause?: unknown } = {}) {
    const { serverText, cause } = details;
    super(serverText ? `${message} The server said: ${serverText}` : message, cause === undefined ? {} : { cause });
    this.code = code;
    if (serverText) this.serverText = serverText;
  }

  static {
    this.prototype.name = 'ImapUrlError';
  }
}

export function hasCode(error: unknown, code: ImapUrlErrorCode): error is ImapUrlError {
  return error instanceof ImapUrlError && error.code === code;
}

/** Stops a call whose option `name` cannot be used. `problem` continues the sentence and never quotes a secret. */
export function invalidOption(name: string, problem: string): never {
  throw new ImapUrlError('INVALID_OPTION', `The option ${name} ${problem}.`);
}
