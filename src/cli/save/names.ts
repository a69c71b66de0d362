import { createHash } from 'node:crypto';
import { IMAP_PORT, IMAPS_PORT } from '../../url/authority.js';
import type { ImapMessageUrl } from '../../url/types.js';

/** The lowest limit in common use, that of eCryptfs. */
const MAX_NAME_BYTES = 143;
const MAX_LABEL_BYTES = 24;
const MAX_EXTENSION_BYTES = 16;
const DIGEST_LENGTH = 12;
/** What Windows forbids, and what is invisible or unassigned. */
const FORBIDDEN = /[\p{Other}<>:"/\\|?*]/gu;

let last = { identity: '', name: '' };

/**
 * Such as `INBOX-688c62abd892-20`. The digest stands for the account, the mailbox and its UIDVALIDITY, so no two
 * messages have the same name, whatever a file system takes for equal. With it before any dot, no name is one that
 * Windows reserves. Earlier exports resume only as long as these names stay the same.
 */
export function messageName({ host, port, user, mailbox, uidValidity, uid, urlauth }: ImapMessageUrl): string {
  const server = port === IMAP_PORT || port === IMAPS_PORT ? host : `${host} ${port}`;
  const identity = JSON.stringify([server, user, mailbox, uidValidity ?? urlauth?.token]);
  if (identity !== last.identity) {
    const words = mailbox.normalize().match(/[\p{Letter}\p{Number}][\p{Letter}\p{Mark}\p{Number}]*/gu) ?? ['mailbox'];
    last = { identity, name: `${cut(words.join('_'), MAX_LABEL_BYTES)}-${digest(identity)}` };
  }
  return `${last.name}-${uid}`;
}

/** Such as `688c62abd892-20`: the part of a message's name that makes it unique. */
export function messageKey(url: ImapMessageUrl): string {
  return messageName(url).replace(/^[^-]*-/, '');
}

/** Such as `INBOX-688c62abd892-20-2-report.pdf`. The sender's name only ever follows a start that is unique. */
export function attachmentName(url: ImapMessageUrl, section: string, filename: string): string {
  const start = `${messageName(url)}-${section.length > DIGEST_LENGTH ? digest(section) : section}-`;
  const name = tidy(filename.normalize().replace(/\s+/g, ' ').replace(FORBIDDEN, '_')) || 'attachment';
  const dotted = name.slice(Math.max(0, name.lastIndexOf('.')));
  const extension = dotted.startsWith('.') && bytesOf(dotted) <= MAX_EXTENSION_BYTES ? dotted : '';
  const base = cut(name.slice(0, name.length - extension.length), MAX_NAME_BYTES - bytesOf(start + extension));
  return tidy(start + base + extension);
}

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, DIGEST_LENGTH);
}

/** Windows drops dots and spaces from the end of a name. */
function tidy(name: string): string {
  return name.replace(/(?<![. ])[. ]+$/, '').trimStart();
}

/** Some file systems store a name decomposed, which mostly makes it longer. */
function bytesOf(text: string): number {
  return Math.max(Buffer.byteLength(text), Buffer.byteLength(text.normalize('NFD')));
}

function cut(text: string, maxBytes: number): string {
  let kept = '';
  for (const character of text) {
    if ((maxBytes -= bytesOf(character)) < 0) break;
    kept += character;
  }
  return kept;
}
