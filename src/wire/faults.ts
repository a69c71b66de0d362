import { ImapUrlError } from '../errors.js';

export function lineTooLarge(limit: number, unit: string): ImapUrlError {
  return new ImapUrlError('TOO_LARGE', `A reply line is past the limit of ${limit} ${unit}.`);
}

export function malformed(problem: string): never {
  throw new ImapUrlError('PROTOCOL_ERROR', `The server's reply is not IMAP: ${problem}.`);
}
