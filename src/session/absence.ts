import { ImapUrlError } from '../errors.js';
import { decodeMailboxName } from '../url/mailbox-name.js';
import { mailboxText } from '../url/serialize.js';

export function messageNotFound(mailbox: string, uid: number, serverText?: string): ImapUrlError {
  const message = `There is no message with UID ${uid} in ${JSON.stringify(mailbox)}; it may have been moved or deleted.`;
  return new ImapUrlError('MESSAGE_NOT_FOUND', message, { serverText });
}

/** For something that exists, and that the server passes over without a refusal. */
export function withheld(what: string): ImapUrlError {
  return new ImapUrlError('SERVER_REFUSED', `The server gives nothing for ${what}, which exists; try again later.`);
}

export function noMailbox(mailbox: string): string {
  return `There is no mailbox ${JSON.stringify(mailbox)} for this login; ${adviceOn(mailbox)}.`;
}

function adviceOn(mailbox: string): string {
  if (mailbox.startsWith('/')) return 'if the URL has two slashes after the host, remove one';
  // curl sends a name as it stands, so URLs that were written for curl have IMAP's own encoding.
  const decoded = decodeMailboxName(mailbox);
  if (decoded !== mailbox)
    return `a URL has names in UTF-8, not modified UTF-7, so write it as ${mailboxText(decoded)}`;
  return 'the server URL lists those that exist';
}
