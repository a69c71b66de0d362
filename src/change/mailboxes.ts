/** Creating, renaming and deleting a mailbox. Each is checked before, and its outcome is read from the server after. */

import { wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError, invalidOption } from '../errors.js';
import { planMailboxChange, planOnMailbox, planSubscriptions, type Write } from '../plan/change.js';
import { planListOne } from '../plan/mailbox.js';
import { ListReply, listMailboxes, type Mailbox } from '../session/list.js';
import { MailboxSession } from '../session/mailbox-session.js';
import type { Command, Session } from '../session/session.js';
import type { ImapMailboxUrl, ImapUrlInput } from '../url/types.js';
import type { Status } from '../wire/lines.js';
import {
  type ChangeJob,
  failUnchanged,
  failUnknown,
  isInDoubt,
  noteUnchanged,
  runChange,
  sendWrites,
} from './attempt.js';
import { askStatus, isThere, refused } from './destination.js';
import type { DeleteMailboxOptions } from './options.js';
import { isSameAccount, otherTarget, plainMailbox } from './urls.js';

interface Contents {
  uidValidity?: number;
  messages?: number;
}

interface MailboxChange {
  /** What the mailbox held before the command. Absent for a name that is only the parent of others (`\Noselect`). */
  before?: Contents;
  /** The names under it before the command. */
  children: string[];
  answer?: Status;
}

type MailboxJob = ChangeJob<MailboxChange>;

export function createMailbox(given: Target): Promise<void> {
  return change(plainMailbox('createImapMailbox', given), async (session, name, job) => {
    const quoted = JSON.stringify(name);
    const create = planMailboxChange(session.state, 'CREATE', name);
    const [status] = await sendWrites(session, [job], `${quoted} may or may not have been created`, [create]);
    const isMade = await contentsOf(session, name);
    // With or without the new mailbox, all mail is as it was, and the call is safe to make again.
    noteUnchanged(job);
    if (!isMade) throw session.refusal(status as Status, 'SERVER_REFUSED', `The server did not create ${quoted}.`);
    const subscribed = (await session.send(subscribing(session, name))).at(-1) as Status;
    // Some servers refuse a second subscription.
    if (subscribed.result === 'OK' || (await subscriptions(session)).some((each) => each.name === name)) return;
    throw refused(session, subscribed, `${quoted} exists, but could not be subscribed to.`);
  });
}

export function renameMailbox(given: Target, destination: ImapUrlInput): Promise<void> {
  const target = notInbox('renameImapMailbox', given);
  const { url } = notInbox('renameImapMailbox', otherTarget(target, destination));
  const to = url.mailbox;
  const checkAccount = (): void => {
    if (!isSameAccount(target.url, url)) wrongKind('renameImapMailbox', 'two mailboxes of one account');
  };
  checkAccount();
  let subscribed: Mailbox[] = [];
  return change(target, async (session, name, job) => {
    const { item } = job.work;
    if (!isInDoubt(job)) {
      checkAccount();
      subscribed = await subscriptions(session);
      item.children = await childrenOf(session, name);
      item.before = await open(session, target).catch((error: unknown) => {
        if (!hasCode(error, 'MAILBOX_NOT_FOUND') || item.children.length === 0 || target.uidValidity) throw error;
        return undefined;
      });
      // One server destroys the mailbox when it refuses this.
      if (await contentsOf(session, to))
        throw new ImapUrlError('SERVER_REFUSED', `There is a mailbox ${JSON.stringify(to)} already.`, {
          retryable: false,
        });
      const doubt = `${JSON.stringify(name)} may or may not have been renamed`;
      await sendOnce(session, job, doubt, planMailboxChange(session.state, 'RENAME', name, to));
    }
    const [old, renamed] = [await contentsOf(session, name), await contentsOf(session, to)];
    const isDone = item.before ? renamed && isVacated(item, old) : await haveChildrenMoved(session, item, name, to);
    if (!isDone) return failAsFound(session, job, name, renamed ? undefined : { contents: old }, 'rename');
    await moveSubscriptions(session, subscribed, name, to, old !== undefined);
  });
}

export function deleteMailbox(given: Target, options?: DeleteMailboxOptions): Promise<void> {
  const target = notInbox('deleteImapMailbox', given);
  const { withMessages = false } = options ?? {};
  if (typeof withMessages !== 'boolean') invalidOption('withMessages', 'must be true or false');
  return change(target, async (session, name, job) => {
    const { item } = job.work;
    if (!isInDoubt(job)) {
      // Some servers delete those with their parent.
      item.children = await childrenOf(session, name);
      const { messages = 0 } = (item.before = await open(session, target));
      if (!withMessages && messages + item.children.length > 0) {
        const held = messages > 0 ? `${messages} message${messages > 1 ? 's' : ''}` : 'other mailboxes';
        invalidOption('withMessages', `must be true to delete ${JSON.stringify(name)}, which holds ${held}`);
      }
      const doubt = `${JSON.stringify(name)} may or may not have been deleted`;
      await sendOnce(session, job, doubt, planMailboxChange(session.state, 'DELETE', name));
    }
    const contents = await contentsOf(session, name);
    if (!isVacated(item, contents)) return failAsFound(session, job, name, { contents }, 'delete');
    if (!contents) await session.run(planOnMailbox(session.state, 'UNSUBSCRIBE', name));
  });
}

function notInbox(call: string, given: Target): Target<ImapMailboxUrl> {
  const target = plainMailbox(call, given);
  if (/^[/.]?INBOX[/.]?$/i.test(target.url.mailbox)) wrongKind(call, 'any mailbox but INBOX');
  return target;
}

function change(
  target: Target,
  run: (session: Session, name: string, job: MailboxJob) => Promise<void>,
): Promise<void> {
  const item: MailboxChange = { children: [] };
  return runChange(target, item, (name) => ({
    mailbox: undefined,
    lane: 'mailboxes',
    kind: undefined,
    weight: 1,
    async run(session, jobs) {
      const job = jobs[0] as MailboxJob;
      await run(session, name, job);
      job.resolve(undefined);
      // On Dovecot's mdbox, a connection that has renamed or deleted a mailbox may leave later ones out of its lists.
      if (isInDoubt(job)) session.close('it has renamed or deleted a mailbox');
    },
  }));
}

async function open(session: Session, target: Target<ImapMailboxUrl>): Promise<Contents> {
  const need = { mailbox: target.url.mailbox, since: performance.now(), uidValidity: target.uidValidity };
  const { uidValidity, exists } = await new MailboxSession(session, need).open();
  return { uidValidity, messages: exists };
}

/** Undefined if there is no such mailbox. */
async function contentsOf(session: Session, name: string): Promise<Contents | undefined> {
  const status = askStatus(session, name, '(UIDVALIDITY MESSAGES)');
  await session.send([...session.leaving(), status]);
  if (!(await isThere(session, name, status.reader))) return undefined;
  return { uidValidity: status.reader.number('UIDVALIDITY'), messages: status.reader.number('MESSAGES') };
}

async function childrenOf(session: Session, parent: string): Promise<string[]> {
  return (await listMailboxes(session)).filter((each) => isUnder(each, parent)).map(({ name }) => name);
}

async function sendOnce(session: Session, job: MailboxJob, doubt: string, write: Write): Promise<void> {
  const done = (answer: Status): void => void (job.work.item.answer = answer);
  await sendWrites(session, [job], doubt, [...session.leaving(), { ...write, reader: { done } }]);
}

/** Whether the mailbox that had the name is gone from it. A server may put a new one there at once, as for the trash. */
function isVacated({ before, answer }: MailboxChange, now: Contents | undefined): boolean {
  if (!now) return true;
  const isAnother = now.uidValidity !== undefined && now.uidValidity !== before?.uidValidity;
  // An empty mbox file has another UIDVALIDITY every second, and some servers give a new mailbox the old one's.
  if (!before?.messages) return isAnother && (answer?.result ?? 'OK') === 'OK';
  return isAnother || (now.messages === 0 && answer?.result === 'OK');
}

async function haveChildrenMoved(
  session: Session,
  { children }: MailboxChange,
  from: string,
  to: string,
): Promise<boolean> {
  const names = new Set((await listMailboxes(session)).map(({ name }) => name));
  return children.every((name) => !names.has(name) && names.has(to + name.slice(from.length)));
}

/** Ends a job whose change is not there. `found` is what has the mailbox's name now, unless something has changed for sure. */
async function failAsFound(
  session: Session,
  job: MailboxJob,
  name: string,
  found: { contents?: Contents } | undefined,
  verb: string,
): Promise<void> {
  const { before, children, answer } = job.work.item;
  if (!answer) return failUnknown(job, 'No answer came, and it had not been done yet');
  const refusal = refused(session, answer, `The server did not ${verb} ${JSON.stringify(name)}.`);
  const hasItsMail = found && (!before || (found.contents?.messages ?? -1) >= (before.messages ?? 0));
  const left = new Set(hasItsMail && children.length > 0 ? await childrenOf(session, name) : []);
  if (hasItsMail && children.every((child) => left.has(child))) failUnchanged(job, refusal);
  else failUnknown(job, 'It is neither done nor as it was', refusal);
}

function isUnder({ name, delimiter }: Mailbox, parent: string): boolean {
  return delimiter !== null && name.startsWith(parent + delimiter);
}

async function subscriptions(session: Session): Promise<Mailbox[]> {
  const reply = new ListReply(session, true);
  await session.run(planSubscriptions(), reply);
  return [...reply.mailboxes.values()];
}

/** Dovecot's imapc refuses to subscribe to a new mailbox until a LIST has named it. */
function subscribing(session: Session, name: string): Command[] {
  return [
    { step: planListOne(session.state, name), reader: new ListReply(session) },
    { step: planOnMailbox(session.state, 'SUBSCRIBE', name) },
  ];
}

/**
 * Many programs show only subscribed mailboxes, and a rename leaves the subscriptions behind (RFC 3501 section 6.3.6).
 * `isRemade` says that the server has put a new mailbox under the old name, which keeps its subscription.
 */
async function moveSubscriptions(
  session: Session,
  subscribed: Mailbox[],
  from: string,
  to: string,
  isRemade: boolean,
): Promise<void> {
  const moved = subscribed.filter((each) => each.name === from || isUnder(each, from));
  const commands = moved.flatMap(({ name }) => [
    ...subscribing(session, to + name.slice(from.length)),
    ...(isRemade && name === from ? [] : [{ step: planOnMailbox(session.state, 'UNSUBSCRIBE', name) }]),
  ]);
  if (commands.length > 0) await session.send(commands);
}
