/** Appends to one mailbox. A message is sent again only once the mailbox has shown that it lacks it. */

import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { type NewMessage, planAppend, planOnMailbox } from '../plan/change.js';
import { isThrottle } from '../session/refusals.js';
import { staleUrl } from '../session/selection.js';
import type { Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';
import { type Delivery, findArrivals, noteNamed } from './arrivals.js';
import {
  type ChangeJob,
  failUnchanged,
  failUnknown,
  isInDoubt,
  noteDoubt,
  noteUnchanged,
  sendWrites,
  unsettled,
  type WriteCommand,
} from './attempt.js';
import { askStatus, type Destination, type Mark, markOf, refusedIn, storedBy } from './destination.js';
import type { Likeness } from './likeness.js';
import { RightsReply } from './rights.js';

export interface Append extends NewMessage {
  destination: Destination;
  likeness: Likeness;
  /** Whether an original in another account goes once this is stored. */
  isMove?: boolean;
  /** The flags without which it is not to be stored. A copy has none, and keeps what the destination does. */
  requiredFlags: readonly string[];
  /** Gives the bytes of a message whose only piece is their number. It calls `beforeLast` when there is no way back. */
  upload?: (beforeLast: () => void) => AsyncIterable<Uint8Array>;
  /** Of the last APPEND that has gone out for it. `isShared` says that the command had other messages too. */
  delivery?: Delivery & { isShared: boolean };
}

type AppendJob = ChangeJob<Append>;

/** A refusal of a message that the server was to join. It may still take the same message whole. */
export class NotJoined extends ImapUrlError {}

const deliveryOf = ({ work }: AppendJob): NonNullable<Append['delivery']> =>
  work.item.delivery as NonNullable<Append['delivery']>;

export async function runAppends(session: Session, group: readonly AppendJob[]): Promise<void> {
  await conclude(session, group);
  const [first] = unsettled(group);
  if (!first) return;
  // Any of the messages in a refused MULTIAPPEND may be the cause, so each then gets a command of its own.
  const mayShare = group.length > 1 && !group.some(({ work }) => work.item.delivery?.answer);
  const isShared = mayShare && (await session.offers('MULTIAPPEND'));
  const mark = await checkDestination(session, first.work.mailbox as string, unsettled(group));
  const jobs = unsettled(group);
  if (jobs.length === 0) return;

  const doubt = `The message may or may not have been stored in ${JSON.stringify(mark.mailbox)}`;
  const writes = (isShared ? [jobs] : jobs.map((job) => [job])).map((own) => appendFor(session, mark, own, doubt));
  await sendWrites(session, jobs, first.work.item.upload ? undefined : doubt, writes);
  await conclude(session, jobs);
}

/** Fails the jobs that the mailbox is stale for, or whose flags it would drop. */
async function checkDestination(session: Session, mailbox: string, jobs: AppendJob[]): Promise<Mark> {
  const checksRights = jobs.some(({ work }) => work.item.requiredFlags.length > 0) && (await session.offers('ACL'));
  const [status, rights] = [askStatus(session, mailbox), new RightsReply()];
  const askRights = checksRights ? [{ step: planOnMailbox(session.state, 'MYRIGHTS', mailbox), reader: rights }] : [];
  await session.send([...session.leaving(), status, ...askRights]);
  const mark = await markOf(session, mailbox, status.reader, true);
  for (const job of jobs) {
    const denied = rights.denied(job.work.item.requiredFlags);
    const obstacle =
      (mark.uidValidity && staleUrl(mark, job.scope.uidValidity)) ||
      (denied &&
        new ImapUrlError('SERVER_REFUSED', `This login cannot set ${denied} in ${JSON.stringify(mailbox)}.`, {
          retryable: false,
        }));
    if (obstacle) job.reject(obstacle);
  }
  return mark;
}

function appendFor(session: Session, mark: Mark, jobs: AppendJob[], doubt: string): WriteCommand {
  const items = jobs.map(({ work }) => work.item);
  const { write } = planAppend(session.state, mark.mailbox, items);
  for (const item of items) {
    const { destination, likeness, isMove = false } = item;
    item.delivery = { step: write, destination, mark, likeness, isMove, isShared: jobs.length > 1 };
  }
  let isInLiteral = false;
  // Hanging up is the only way to take a literal back, and what is left of one must not be read as commands.
  const givenUp = (): ImapUrlError => new ImapUrlError('CLOSED', 'The upload was given up.');
  const reader: Reader = {
    done(answer) {
      noteAnswer(session, mark, jobs, answer);
      if (isInLiteral) throw givenUp();
    },
  };
  const [job] = jobs as [AppendJob];
  const { upload } = job.work.item;
  if (upload) {
    reader.challenge = async (_, send) => {
      isInLiteral = true;
      for (const chunks = upload(() => noteDoubt(job, doubt))[Symbol.asyncIterator](); ;) {
        const next = await chunks.next().catch((error: unknown) => job.reject(error));
        if (!next || (job.settled && !next.done)) throw givenUp();
        if (next.done) break;
        await send(next.value);
      }
      isInLiteral = false;
      return '';
    };
  }
  return { write, reader };
}

function noteAnswer(session: Session, mark: Mark, jobs: AppendJob[], answer: Status): void {
  const isAccepted = answer.result === 'OK';
  const named =
    isAccepted && answer.code === 'APPENDUID' ? storedBy(mark, jobs.length, ...answer.codeData.trim().split(/ +/)) : [];
  jobs.forEach((job, index) => {
    const delivery = Object.assign(deliveryOf(job), { answer, isAccepted });
    if (isInDoubt(job)) {
      if (named[index]) noteNamed(delivery, named[index]);
      if (delivery.finding === 'arrived') job.resolve(delivery.stored);
    } else if (isAccepted) {
      job.reject(new ImapUrlError('PROTOCOL_ERROR', 'The server accepted a message before it had it.'));
    } else {
      // The upload's last byte has not gone out, so the server has no message to store.
      job.reject(refusedIn(session, mark.mailbox, delivery.step, answer));
    }
  });
}

/** Settles the jobs that are in doubt by a look at the mailbox. One that is left unsettled may be sent again. */
async function conclude(session: Session, group: readonly AppendJob[]): Promise<void> {
  const jobs = unsettled(group).filter(isInDoubt);
  await findArrivals(session, jobs.map(deliveryOf));
  for (const job of jobs) {
    const { step, mark, answer, isAccepted, isShared, finding, stored } = deliveryOf(job);
    const refusal = answer && !isAccepted ? refusedIn(session, mark.mailbox, step, answer) : undefined;
    if (finding === 'arrived') job.resolve(stored);
    // It may yet be on its way.
    else if (!answer) failUnknown(job, 'No answer came, and it was not found there');
    else if (!refusal) failUnknown(job, 'The server accepted it, and it was not found there');
    else if (finding !== 'absent')
      failUnknown(job, 'The server refused it, and the mailbox does not rule it out', refusal);
    else if (answer.code === 'BADURL')
      failUnchanged(job, new NotJoined(refusal.code, 'The server refused a part of the message.'));
    else if (isShared && refusal.code === 'SERVER_REFUSED' && !isThrottle(refusal)) noteUnchanged(job);
    else failUnchanged(job, refusal);
  }
}
