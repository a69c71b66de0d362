import { ImapUrlError } from '../errors.js';

export function messageNotFound(mailbox: string, uid: number, serverText?: string): ImapUrlError {
  const message = `There is no message with UID ${uid} in ${JSON.stringify(mailbox)}; it may have been moved or deleted.`;
  return new ImapUrlError('MESSAGE_NOT_FOUND', message, { serverText });
}

/** For something that exists, and that the server passes over without a refusal. */
export function withheld(what: string): ImapUrlError {
  return new ImapUrlError('SERVER_REFUSED', `The server gives nothing for ${what}, which exists; try again later.`);
}

export function noMailbox(mailbox: string): string {
  const advice = mailbox.startsWith('/')
    ? 'if the URL has two slashes after the host, remove one'
    : 'the server URL lists those that exist';
  return `There is no mailbox ${JSON.stringify(mailbox)} for this login; ${advice}.`;
}
