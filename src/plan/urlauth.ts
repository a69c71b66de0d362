import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { serialize } from '../url/serialize.js';
import type { ImapMessageUrl, UrlAuth } from '../url/types.js';
import { parseDateTime } from '../url/urlauth.js';
import { checkMayRevealSecret } from './login.js';
import { mailboxWord } from './mailbox.js';
import { type ConnectionState, offers } from './state.js';
import { astring, MASK, quote, type Step, step, type Word } from './step.js';

/** What RFC 5524 lets URLFETCH ask for in place of the stored bytes. */
export type UrlFetchItem = 'BINARY' | 'BODYPARTSTRUCTURE';

/** Refuses a signed URL that no server would take. */
export function checkSignature({ token, expires }: UrlAuth): void {
  if (token === undefined) {
    throw new ImapUrlError('INVALID_URL', 'The URL has ;URLAUTH= but no token', { remedy: 'sign' });
  }
  if (expires !== undefined && parseDateTime(expires) < Date.now()) {
    throw new ImapUrlError('URLAUTH_EXPIRED', `The signed URL expired at ${expires}; have its owner sign it again.`);
  }
}

export function planUrlFetch(state: ConnectionState, access: Access, url: ImapMessageUrl, item?: UrlFetchItem): Step {
  need(state, access, 'URLAUTH', 'signed URLs');
  if (item) need(state, access, 'URLAUTH=BINARY', "telling a signed part's type and encoding");
  checkMayRevealSecret(state, access);
  const text = serialize(url);
  const word = { ...urlWord(text), shown: quote(text.replaceAll(url.urlauth?.token ?? MASK, MASK)) };
  return step('URLFETCH', item ? ['(', word, item, ')'] : [word], state);
}

/** Cyrus 3.6 crashes on URLFETCH for the mailbox that is open. */
export function planBeforeUrlFetch(state: ConnectionState, url: ImapMessageUrl): Step | undefined {
  return state.selection?.mailbox === url.mailbox && offers(state, 'UNSELECT') ? step('UNSELECT') : undefined;
}

export function planSign(state: ConnectionState, access: Access, rump: string): Step {
  need(state, access, 'URLAUTH', 'signing URLs');
  checkMayRevealSecret(state, access);
  return step('GENURLAUTH', [urlWord(rump), 'INTERNAL'], state);
}

export function planRevoke(state: ConnectionState, access: Access, mailbox: string | undefined): Step {
  need(state, access, 'URLAUTH', 'revoking URLs');
  return step('RESETKEY', mailbox === undefined ? [] : [mailboxWord(state, mailbox)], state);
}

function urlWord(url: string): Exclude<Word, string> {
  const word = astring(url);
  return word.literal ? word : { bytes: quote(url) };
}

function need(state: ConnectionState, { host }: Access, capability: string, purpose: string): void {
  if (!offers(state, capability)) {
    throw new ImapUrlError('UNSUPPORTED', `${host} does not offer ${capability}, which is needed for ${purpose}.`);
  }
}
