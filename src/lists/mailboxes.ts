import type { Target } from '../call/target.js';
import { mailboxUrl } from '../call/urls.js';
import { type Counts, listWithCounts } from '../session/counts.js';
import { listMailboxes, type Mailbox } from '../session/list.js';
import { type MailboxRole, rolesOf } from './roles.js';
import type { ListSettings } from './settings.js';

/** The numbers come with `counts: true`, unless the server will not tell them for this mailbox. */
export interface MailboxEntry extends Mailbox, Counts {
  /** Tells a mailbox from a message in a list. */
  kind: 'mailbox';
  /** The mailbox's URL, which lists its messages. */
  url: string;
  /** What it is for, by the server's word or else by its name. */
  role?: MailboxRole;
}

export async function* mailboxPages(
  target: Target,
  { offset, limit, counts }: ListSettings,
): AsyncGenerator<MailboxEntry[]> {
  const page = <Entry>(all: Entry[]): Entry[] => all.slice(offset, offset + limit);
  const mailboxes = await target.onServer((session) =>
    counts ? listWithCounts(session, page) : listMailboxes(session, true),
  );
  yield page(await mailboxEntries(target, mailboxes));
}

/** The entries for all of an account's mailboxes. It takes them all, since one's role depends on the others. */
export async function mailboxEntries<Listed extends Mailbox>(
  target: Target,
  mailboxes: readonly Listed[],
): Promise<(MailboxEntry & Listed)[]> {
  const roles = await rolesOf(mailboxes);
  return mailboxes.map((mailbox) => {
    const role = roles.get(mailbox);
    return { kind: 'mailbox', url: mailboxUrl(target, mailbox.name), ...mailbox, ...(role && { role }) };
  });
}
