/** Which of an account's mailboxes a call looks in. */

import type { Target } from '../call/target.js';
import { hasCode, invalidOption } from '../errors.js';
import { listWithCounts, type MailboxStatus } from '../session/counts.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapUrl, ImapUrlInput } from '../url/types.js';
import { type MailboxEntry, mailboxEntries } from './mailboxes.js';
import { isRole, type MailboxRole, ROLES } from './roles.js';

/** The options that choose among an account's mailboxes. */
export interface ScopeOptions {
  /** The only mailboxes to look in, each as its URL or as a role such as `'inbox'`. */
  mailboxes?: readonly ImapUrlInput[] | undefined;
  /** Mailboxes to leave out, each as its URL or as a role such as `'trash'`. */
  exclude?: readonly ImapUrlInput[] | undefined;
}

interface MailboxSet {
  names: Set<string>;
  roles: Set<MailboxRole | undefined>;
}

/** Those options, once they are checked. */
export interface Scope {
  mailboxes?: MailboxSet;
  exclude?: MailboxSet;
}

export function scopeOf(target: Target, { mailboxes, exclude }: ScopeOptions = {}): Scope {
  return {
    mailboxes: mailboxes === undefined ? undefined : mailboxSet(target, 'mailboxes', mailboxes),
    exclude: exclude === undefined ? undefined : mailboxSet(target, 'exclude', exclude),
  };
}

/** The entries that are in the scope, in their order. */
export function chooseMailboxes<Entry extends MailboxEntry>(
  { mailboxes, exclude }: Scope,
  entries: readonly Entry[],
): Entry[] {
  const isIn = ({ names, roles }: MailboxSet, { name, role }: MailboxEntry): boolean =>
    names.has(name) || roles.has(role);
  return entries.filter((entry) => (!mailboxes || isIn(mailboxes, entry)) && !(exclude && isIn(exclude, entry)));
}

/**
 * Every mailbox, and those of them that are in the scope, with the numbers that show a change. A mailbox whose STATUS
 * the server refuses has none.
 */
export async function listChanges(
  target: Target,
  scope: Scope,
): Promise<Record<'all' | 'chosen', (MailboxEntry & MailboxStatus)[]>> {
  const inScope = async (listed: MailboxStatus[]): Promise<MailboxEntry[]> =>
    chooseMailboxes(scope, await mailboxEntries(target, listed));
  const listed = await target.onServer((session) => listWithCounts(session, inScope, 'changes'));
  const all = await mailboxEntries(target, listed);
  return { all, chosen: chooseMailboxes(scope, all) };
}

/** Whether a mailbox is a view of messages that other mailboxes may hold too (RFC 6154 and RFC 8457). */
export function isVirtual({ role, attributes }: Pick<MailboxEntry, 'role' | 'attributes'>): boolean {
  return role === 'all' || role === 'flagged' || attributes.some((attribute) => /^\\Important$/i.test(attribute));
}

function mailboxSet(target: Target, option: string, items: readonly ImapUrlInput[]): MailboxSet {
  const refuse = (): never =>
    invalidOption(option, `must be a list of this account's mailbox URLs, or of the roles ${ROLES.join(', ')}`);
  if (!Array.isArray(items)) refuse();
  const set: MailboxSet = { names: new Set(), roles: new Set() };
  for (const item of items) {
    if (isRole(item)) set.roles.add(item);
    else set.names.add(mailboxName(target, item) ?? refuse());
  }
  return set;
}

/** Undefined for anything but the URL of a mailbox in the target's account. */
function mailboxName(target: Target, input: ImapUrlInput): string | undefined {
  let url: ImapUrl;
  try {
    url = parseImapUrl(input, target.settings);
  } catch (error) {
    if (hasCode(error, 'INVALID_URL')) return undefined;
    throw error;
  }
  const { host, port, user } = target.url;
  const isInAccount = url.host === host && url.port === port && url.user === user;
  return isInAccount && url.kind === 'mailbox' && url.search === undefined ? url.mailbox : undefined;
}
