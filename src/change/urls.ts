/** The URLs that the changing calls take and give. */

import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { mailboxUrl } from '../call/urls.js';
import { endsInQuestionMark, parseImapUrl } from '../url/parse.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapUrl, ImapUrlInput } from '../url/types.js';
import type { Stored } from './attempt.js';

export type MessageTarget = Target<ImapMessageUrl & Stored>;

/** Without a UIDVALIDITY, the UID could be any message's. */
export function wholeMessage(call: string, target: Target): MessageTarget {
  const url = target.url.kind === 'message' ? target.url : undefined;
  if (
    !url?.uid ||
    !url.uidValidity ||
    url.section ||
    url.partial ||
    url.thunderbirdPart !== undefined ||
    isSigned(target)
  ) {
    wrongKind(call, "a whole message's URL with its UIDVALIDITY, as a list or a read gives it");
  }
  return target as MessageTarget;
}

export function plainMailbox(call: string, target: Target): Target<ImapMailboxUrl> {
  if (!isKind(target, 'mailbox') || target.url.search !== undefined)
    wrongKind(call, "a mailbox's URL, without a search");
  if (endsInQuestionMark(target.url)) {
    wrongKind(call, `no URL that ends in "?"; write a question mark in a mailbox's name as %3F`);
  }
  return target;
}

export function otherTarget(target: Target, url: ImapUrlInput): Target {
  return target.beside(parseImapUrl(url, target.settings));
}

export function isSameAccount(one: ImapUrl, other: ImapUrl): boolean {
  const isSameLogin = one.user === other.user && (one.user !== undefined || one.mechanism === other.mechanism);
  return isSameLogin && one.host === other.host && one.port === other.port && one.secure === other.secure;
}

export function storedUrl(target: Target<ImapMailboxUrl>, stored: Stored | undefined): string | undefined {
  return stored && `${mailboxUrl(target, target.url.mailbox, stored.uidValidity)}/;UID=${stored.uid}`;
}
