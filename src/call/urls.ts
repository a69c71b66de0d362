import { serialize, withRfcScheme } from '../url/serialize.js';
import type { ImapMessageUrl, ImapUrl } from '../url/types.js';
import type { Target } from './target.js';

/** The URL of a mailbox on the target's server, for the same login. */
export function mailboxUrl(target: Target, mailbox: string, uidValidity?: number): string {
  const { secure, host, port, user, mechanism } = target.url;
  const url = serialize({ secure, host, port, user, mechanism, mailbox, uidValidity });
  return target.settings.strict ? withRfcScheme(url) : url;
}

/** The URL of a message in the target's mailbox, or of a part of it. */
export function messageUrl(
  target: Target<Extract<ImapUrl, { mailbox: string }>>,
  uid: number,
  { section, partial }: Pick<ImapMessageUrl, 'section' | 'partial'>,
): string {
  const { secure, host, port, user, mechanism, mailbox } = target.url;
  const { uidValidity } = target;
  const url = serialize({ secure, host, port, user, mechanism, mailbox, uidValidity, uid, section, partial });
  return target.settings.strict ? withRfcScheme(url) : url;
}

/** What the URLs of the messages in the target's mailbox start with. */
export function messageUrlPrefix(target: Target<Extract<ImapUrl, { mailbox: string }>>): string {
  return `${mailboxUrl(target, target.url.mailbox, target.uidValidity)}/;UID=`;
}
