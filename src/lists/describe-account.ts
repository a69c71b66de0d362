import { isKind, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { accountFacts, type Quota } from '../session/account-facts.js';
import { mailboxEntries } from './mailboxes.js';
import type { MailboxRole } from './roles.js';

/** What `describeImapAccount` gives. */
export interface ImapAccount {
  /** What the server offers after the login, in upper case, such as `MOVE`. */
  capabilities: string[];
  /** What the names of the user's own folders begin with, such as `INBOX.`. On most servers it is empty. */
  prefix: string;
  /** What separates the levels of those names, or null where they have none. */
  delimiter: string | null;
  /** A mailbox's URL for each role that one has. */
  roles: Partial<Record<MailboxRole, string>>;
  /** Absent unless the server tells of a limit on storage. */
  quota?: Quota;
}

export async function describeAccount(target: Target): Promise<ImapAccount> {
  if (!isKind(target, 'server')) wrongKind('describeImapAccount', 'a server URL, as in imaps://joe@host/');
  const { capabilities, namespace, quota, mailboxes } = await target.onServer(accountFacts);
  const roles: ImapAccount['roles'] = {};
  for (const { role, url } of await mailboxEntries(target, mailboxes)) if (role) roles[role] ??= url;
  const listedDelimiter = mailboxes.find(({ delimiter }) => delimiter)?.delimiter ?? null;
  const { prefix, delimiter } = namespace ?? { prefix: '', delimiter: listedDelimiter };
  return { capabilities, prefix, delimiter, roles, ...(quota && { quota }) };
}
