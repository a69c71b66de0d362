import type { Mailbox } from '../session/list.js';

export const ROLES = ['inbox', 'sent', 'drafts', 'trash', 'junk', 'archive', 'all', 'flagged'] as const;

/** What a mailbox is for (RFC 6154). */
export type MailboxRole = (typeof ROLES)[number];

export function isRole(value: unknown): value is MailboxRole {
  return ROLES.includes(value as MailboxRole);
}

/**
 * The roles that the server gives, and for each other role the mailbox whose name says so best. Only a name at the top,
 * or right under INBOX or a service's own folder in brackets, counts: "Projects/Archive" is no account's archive.
 */
export async function rolesOf(mailboxes: readonly Mailbox[]): Promise<Map<Mailbox, MailboxRole>> {
  const roles = new Map<Mailbox, MailboxRole>();
  for (const mailbox of mailboxes) {
    const role = mailbox.name === 'INBOX' ? 'inbox' : mailbox.attributes.map(roleOf).find(Boolean);
    if (role) roles.set(mailbox, role);
  }

  const { specialUse } = await import('imapflow/lib/special-use.js');
  const guesses = mailboxes.flatMap((mailbox) => {
    const path = mailbox.delimiter ? mailbox.name.split(mailbox.delimiter) : [mailbox.name];
    const [top = '', name = top] = path;
    if (path.length > 2 || (path.length === 2 && !/^(?:INBOX|\[.+\])$/.test(top))) return [];
    const { flag, source } = specialUse(false, { flags: new Set(), name });
    const role = roleOf(flag);
    return role && !roles.has(mailbox) ? { mailbox, role, rank: 2 * path.length + Number(source !== 'name') } : [];
  });
  const taken = new Set(roles.values());
  for (const { mailbox, role } of guesses.sort((a, b) => a.rank - b.rank)) {
    if (!taken.has(role)) roles.set(mailbox, role);
    taken.add(role);
  }
  return roles;
}

function roleOf(attribute: string | null): MailboxRole | undefined {
  return ROLES.find((role) => role !== 'inbox' && attribute?.toLowerCase() === `\\${role}`);
}
