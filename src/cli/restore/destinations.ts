import { hasCode } from '../../errors.js';
import type { ImapMailboxUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { scopeOf } from '../errors/scope.js';
import type { Tally } from '../errors/tally.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { addToGroup } from '../groups.js';
import { listedMailboxes, serverOf } from '../messages.js';
import { warn } from '../terminal/report.js';
import type { NamedMaildir } from './names.js';

/** A mailbox, and the Maildirs that go into it. They are compared with it together, so that no twin is lost. */
export interface Destination {
  mailbox: string;
  isNew: boolean;
  maildirs: NamedMaildir[];
  /** Mailboxes in which another run may have put the same mail. */
  others: string[];
}

export function callFor(account: Call, mailbox: string): Call<ImapMailboxUrl> {
  return { ...account, url: { ...serverOf(account.url), kind: 'mailbox', mailbox } };
}

/** Finds or makes a mailbox for each Maildir, and tells of each that has not got its own name. */
export async function prepareDestinations(
  account: Call,
  maildirs: NamedMaildir[],
  existing: Set<string>,
  tally: Tally,
  flags: ChangeFlags,
): Promise<Destination[]> {
  const wanted = new Set(maildirs.map(({ names }) => names[0]));
  // A substitute that another folder has as its own name is no sign that the server has refused this one's.
  const placesOf = ({ names, substitutes }: NamedMaildir): string[] =>
    [...names, ...substitutes.filter((name) => !wanted.has(name))].filter((name) => existing.has(name));
  const chosen = new Map<NamedMaildir, string>();
  for (const maildir of maildirs) {
    const { names, substitutes } = maildir;
    const known = flags.dryRun ? (placesOf(maildir)[0] ?? names[0]) : names.find((name) => existing.has(name));
    try {
      chosen.set(maildir, known ?? (await createFirst(account, [names[0], ...substitutes], flags)));
    } catch (error) {
      await tally.add(callFor(account, names[0]), error);
    }
  }

  // A server may keep a name in another case or form than it was given.
  const hasNew = !flags.dryRun && [...chosen.values()].some((name) => !existing.has(name));
  const listed = new Set(hasNew ? (await listedMailboxes(account)).map(({ name }) => name) : []);
  const folded = (name: string): string => name.normalize().toLowerCase().trim();
  const groups = new Map<string, NamedMaildir[]>();
  for (const [maildir, name] of chosen) {
    const mailbox = listed.has(name) ? name : ([...listed].find((each) => folded(each) === folded(name)) ?? name);
    const first = groups.get(mailbox)?.[0];
    if (maildir.isAltered || !maildir.names.includes(mailbox)) {
      warn(`${maildir.folder}: its name on this server is ${JSON.stringify(mailbox)}.`, flags);
    }
    if (first) warn(`${maildir.folder}: it shares ${JSON.stringify(mailbox)} with ${first.folder}.`, flags);
    addToGroup(groups, mailbox, maildir);
  }
  return [...groups].map(([mailbox, maildirs]) => {
    const others = new Set(maildirs.flatMap(placesOf).filter((name) => name !== mailbox));
    return { mailbox, isNew: !existing.has(mailbox), maildirs, others: [...others] };
  });
}

/** Gives the first of the names that the server takes, or fails as it did for the best. */
async function createFirst(account: Call, names: string[], flags: ChangeFlags): Promise<string> {
  const refusals: unknown[] = [];
  for (const name of new Set(names)) {
    const { resolver, url, options } = callFor(account, name);
    try {
      await resolver.createMailbox(url, options);
      return name;
    } catch (error) {
      const isRefusal = hasCode(error, 'SERVER_REFUSED') || hasCode(error, 'INVALID_URL');
      if (!isRefusal || scopeOf(error) === 'run') throw error;
      refusals.push(error);
    }
    if ((await resolver.count(url, options).catch(() => undefined)) !== undefined) {
      warn(`${name}: the server did not subscribe to it, so a mail program may hide it.`, flags);
      return name;
    }
  }
  throw refusals[0];
}
