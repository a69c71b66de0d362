import { getSystemErrorMap } from 'node:util';
import { ImapUrlError, type ImapUrlErrorCode } from '../../errors.js';
import { printable } from '../terminal/printable.js';
import { reword } from './advice.js';

export const USAGE_EXIT_CODE = 2;
export const BUG_EXIT_CODE = 1;
const FILE_EXIT_CODE = 4;

/** The tens tell the kind: connection, login, what the URL names, the server, our own limits. */
export const EXIT_CODES: Record<ImapUrlErrorCode, number> = {
  INVALID_OPTION: USAGE_EXIT_CODE,
  INVALID_URL: 3,
  CONNECTION_FAILED: 10,
  CONNECTION_LOST: 11,
  TIMEOUT: 12,
  TLS_FAILED: 13,
  TLS_REQUIRED: 14,
  HOST_NOT_ALLOWED: 15,
  CREDENTIALS_REQUIRED: 20,
  AUTH_FAILED: 21,
  AUTH_UNSUPPORTED: 22,
  URLAUTH_DENIED: 23,
  URLAUTH_EXPIRED: 24,
  MAILBOX_NOT_FOUND: 30,
  MESSAGE_NOT_FOUND: 31,
  PART_NOT_FOUND: 32,
  STALE_URL: 33,
  SERVER_REFUSED: 40,
  UNSUPPORTED: 41,
  PROTOCOL_ERROR: 42,
  OUTCOME_UNKNOWN: 43,
  TOO_LARGE: 50,
  BUSY: 51,
  CLOSED: 52,
};

/** A file or stream that cannot be used. It gives no path, since a misplaced argument may hold a password. */
export class FileError extends Error {
  constructor(action: string, cause: unknown) {
    const { errno = 0, message } = cause as NodeJS.ErrnoException;
    super(`Could not ${action}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`, { cause });
  }
}

/** A failure of one file that says nothing of the others. */
export class OneFileError extends FileError {}

/** Makes a `FileError` of the failure of a system call, and leaves any other error as it is. */
export function asFileError(action: string, error: unknown): unknown {
  return (error as NodeJS.ErrnoException).syscall === undefined ? error : new FileError(action, error);
}

export function isClosedPipe(error: unknown): boolean {
  return error instanceof FileError && (error.cause as NodeJS.ErrnoException).code === 'EPIPE';
}

/** Flags that do not go together. */
export class UsageError extends Error {}

/** The end of a run that went on after the failure that is its `cause`. */
export class IncompleteError extends Error {}

/** The failure of one URL among several. */
class PlacedError extends Error {}

/** `place` tells which URL it was without quoting it. */
export function placed(error: unknown, place: string | undefined): unknown {
  return place === undefined ? error : new PlacedError(place, { cause: error });
}

export function overMaxTime(milliseconds: number): ImapUrlError {
  return new ImapUrlError('TIMEOUT', `Not finished after ${milliseconds / 1000} s; allow longer with -m.`);
}

export function describeFailure(error: unknown): { exitCode: number; line?: string } {
  if (error instanceof PlacedError) {
    const { exitCode, line } = describeFailure(error.cause);
    return { exitCode, line: `${printable(error.message)}: ${line}` };
  }
  if (error instanceof IncompleteError) return { ...describeFailure(error.cause), line: error.message };
  if (error instanceof UsageError) return { exitCode: USAGE_EXIT_CODE, line: usageLine(error.message) };
  if (error instanceof FileError) {
    // The reader has all that it wants.
    if (isClosedPipe(error)) return { exitCode: 0 };
    return { exitCode: FILE_EXIT_CODE, line: printable(error.message) };
  }
  if (!(error instanceof ImapUrlError)) return { exitCode: BUG_EXIT_CODE, line: printable(String(error)) };
  const { code, serverText } = error;
  const said = serverText ? ` The server said: ${serverText}` : '';
  return { exitCode: EXIT_CODES[code], line: printable(`${reword(error)}${said} [${code}]`) };
}

/** Commander's message on one line, without the values that it quotes: any of them may be a secret. */
export function usageLine(text: string): string {
  const line = text
    .replace(/^error: /, '')
    .replace(/^(unknown option '(?:--[\w-]*|-\w?)).*'/s, "$1'")
    .replace(/ argument '.*' is invalid\./s, ' has a wrong value.')
    .trim()
    .replaceAll('\n', ' ');
  return printable(`${line.replace(/\.$/, '')}; see imap-url --help.`);
}
