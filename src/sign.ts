import { identityOf } from './auth/credentials.js';
import { invalidOption } from './errors.js';
import type { SignOptions } from './options.js';
import { revoke as resetKey, sign as generate } from './session/urlauth.js';

import { serialize, withRfcScheme } from './url/serialize.js';
import type { UrlAuth } from './url/types.js';
import { parseDateTime } from './url/urlauth.js';
import { Message } from './download/message.js';
import { isKind, isSigned, wrongKind } from './call/open.js';
import type { Target } from './call/target.js';

export async function sign(target: Target, options: SignOptions | undefined): Promise<string> {
  if (!isKind(target, 'message') || isSigned(target)) wrongKind('signImapUrl', 'a message URL that is not signed yet');
  const urlauth = urlAuthOf(options);
  const message = await Message.locate(target);
  // A server may sign what does not exist (RFC 4467 section 7), and so a message that gets this UID later.
  await message.part();

  const { credentials } = await target.access();
  const { secure, host, port, mailbox, uidValidity, partial } = target.url;
  const user = credentials ? identityOf(credentials) : wrongKind('signImapUrl', "a URL that names the mailbox's owner");
  const section = message.section || undefined;
  const rump = serialize({
    secure,
    host,
    port,
    user,
    mailbox,
    uidValidity,
    uid: message.uid,
    section,
    partial,
    urlauth,
  });
  return target.onServer((session) => generate(session, withRfcScheme(rump)));
}

export async function revoke(target: Target): Promise<void> {
  if (isKind(target, 'message') || (isKind(target, 'mailbox') && target.url.search !== undefined)) {
    wrongKind('revokeImapUrls', "a mailbox or server URL, since it revokes all of a mailbox's or a user's URLs");
  }
  if (!isKind(target, 'mailbox')) return target.onServer((session) => resetKey(session, undefined));
  return target.inMailbox(async (mailbox) => {
    // Opening the mailbox tells a missing or stale one from a refusal.
    await mailbox.open();
    await resetKey(mailbox.session, mailbox.need.mailbox);
  });
}

function urlAuthOf({ access, expires }: Partial<SignOptions> = {}): UrlAuth {
  if (typeof access !== 'string' || !/^(?!(?:user|submit)$)[a-z0-9]+(?:\+[^\0-\x1f\x7f]+)?$/i.test(access)) {
    invalidOption('access', "must be 'user+NAME', 'submit+NAME', 'authuser' or 'anonymous'");
  }
  if (expires === undefined) return { access };
  const text: unknown = expires instanceof Date ? expires.toJSON()?.replace(/\.\d+Z$/, 'Z') : expires;
  if (typeof text !== 'string' || Number.isNaN(parseDateTime(text))) {
    invalidOption('expires', "must be a date, such as '2030-01-31T12:00:00Z'");
  }
  return { access, expires: text };
}
