/** Creating, renaming and deleting a mailbox. Each is checked before, and its outcome is read from the server after. */

import { wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { ImapUrlError, invalidOption } from '../errors.js';
import { planOnMailbox, planSubscriptions } from '../plan/change.js';
import type { Selection } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import { ListReply, listMailboxes, type Mailbox } from '../session/list.js';
import { MailboxSession } from '../session/mailbox-session.js';
import type { Session } from '../session/session.js';
import type { ImapMailboxUrl, ImapUrlInput } from '../url/types.js';
import { type Progress, runChange, unknown } from './attempt.js';
import { askStatus, isThere, refused } from './destination.js';
import type { DeleteMailboxOptions } from './options.js';
import { isSameAccount, otherTarget, plainMailbox } from './urls.js';

export function createMailbox(given: Target): Promise<void> {
  return change(plainMailbox('createImapMailbox', given), async (session, name, progress) => {
    progress.doubt = `${JSON.stringify(name)} may or may not have been created`;
    const status = await session.run(planOnMailbox(session.state, 'CREATE', name));
    const isMade = await exists(session, name);
    progress.doubt = undefined;
    if (!isMade) throw session.refusal(status, 'SERVER_REFUSED', `The server did not create ${JSON.stringify(name)}.`);
    const subscribed = await session.run(planOnMailbox(session.state, 'SUBSCRIBE', name));
    // Some servers refuse a second subscription.
    if (subscribed.result === 'OK' || (await subscriptions(session)).some((each) => each.name === name)) return;
    throw refused(session, subscribed, `${JSON.stringify(name)} exists, but could not be subscribed to.`);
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
  return change(target, async (session, name, progress) => {
    if (!progress.doubt) {
      checkAccount();
      subscribed = await subscriptions(session);
      await open(session, target);
      // One server destroys the mailbox when it refuses this.
      if (await exists(session, to))
        throw new ImapUrlError('SERVER_REFUSED', `There is a mailbox ${JSON.stringify(to)} already.`);
      const doubt = `${JSON.stringify(name)} may or may not have been renamed`;
      await sendOnce(session, planOnMailbox(session.state, 'RENAME', name, to), progress, doubt);
    }
    const isDone = !(await exists(session, name)) && (await exists(session, to));
    judge(session, progress, isDone, `rename ${JSON.stringify(name)}`);
    await moveSubscriptions(session, subscribed, name, to);
  });
}

export function deleteMailbox(given: Target, options?: DeleteMailboxOptions): Promise<void> {
  const target = notInbox('deleteImapMailbox', given);
  const { withMessages = false } = options ?? {};
  if (typeof withMessages !== 'boolean') invalidOption('withMessages', 'must be true or false');
  return change(target, async (session, name, progress) => {
    if (!progress.doubt) {
      // Some servers delete those with their parent.
      const hasChildren = !withMessages && (await listMailboxes(session)).some((each) => isUnder(each, name));
      const { exists: count } = await open(session, target);
      if (hasChildren || (count > 0 && !withMessages)) {
        const held = count > 0 ? `${count} message${count > 1 ? 's' : ''}` : 'other mailboxes';
        invalidOption('withMessages', `must be true to delete ${JSON.stringify(name)}, which holds ${held}`);
      }
      const doubt = `${JSON.stringify(name)} may or may not have been deleted`;
      await sendOnce(session, planOnMailbox(session.state, 'DELETE', name), progress, doubt);
    }
    judge(session, progress, !(await exists(session, name)), `delete ${JSON.stringify(name)}`);
    await session.run(planOnMailbox(session.state, 'UNSUBSCRIBE', name));
  });
}

function notInbox(call: string, given: Target): Target<ImapMailboxUrl> {
  const target = plainMailbox(call, given);
  if (/^[/.]?INBOX[/.]?$/i.test(target.url.mailbox)) wrongKind(call, 'any mailbox but INBOX');
  return target;
}

function change(
  target: Target,
  run: (session: Session, name: string, progress: Progress) => Promise<void>,
): Promise<void> {
  const progress: Progress = {};
  return runChange(target, progress, (name) => ({
    mailbox: undefined,
    lane: 'mailboxes',
    kind: undefined,
    weight: 1,
    async run(session, [job]) {
      await run(session, name, progress);
      job?.resolve(undefined);
      // On Dovecot's mdbox, a connection that has renamed or deleted a mailbox may leave later ones out of its lists.
      if (progress.doubt) session.close('it has renamed or deleted a mailbox');
    },
  }));
}

function open(session: Session, { url, uidValidity }: Target<ImapMailboxUrl>): Promise<Selection> {
  return new MailboxSession(session, { mailbox: url.mailbox, since: performance.now(), uidValidity }).open();
}

async function exists(session: Session, name: string): Promise<boolean> {
  const status = askStatus(session, name);
  await session.send([...session.leaving(), status]);
  return isThere(session, name, status.reader);
}

async function sendOnce(session: Session, step: Step, progress: Progress, doubt: string): Promise<void> {
  progress.doubt = doubt;
  await session.send([...session.leaving(), { step, reader: { done: (answer) => void (progress.answer = answer) } }]);
}

function judge(session: Session, progress: Progress, isDone: boolean, what: string): void {
  const { answer, doubt } = progress;
  if (isDone) return;
  if (!answer) throw unknown(`${doubt}. No answer came, and it had not been done yet`);
  progress.doubt = undefined;
  throw refused(session, answer, `The server did not ${what}.`);
}

function isUnder({ name, delimiter }: Mailbox, parent: string): boolean {
  return delimiter !== null && name.startsWith(parent + delimiter);
}

async function subscriptions(session: Session): Promise<Mailbox[]> {
  const reply = new ListReply(session, true);
  await session.run(planSubscriptions(), reply);
  return [...reply.mailboxes.values()];
}

/** Many programs show only subscribed mailboxes, and a rename leaves the subscriptions behind (RFC 3501 section 6.3.6). */
async function moveSubscriptions(session: Session, subscribed: Mailbox[], from: string, to: string): Promise<void> {
  const { state } = session;
  const moved = subscribed.filter((each) => each.name === from || isUnder(each, from));
  const steps = moved.flatMap(({ name }) => [
    planOnMailbox(state, 'SUBSCRIBE', to + name.slice(from.length)),
    planOnMailbox(state, 'UNSUBSCRIBE', name),
  ]);
  if (steps.length > 0) await session.send(steps.map((step) => ({ step })));
}
