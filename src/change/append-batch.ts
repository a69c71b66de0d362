/** Appends to one mailbox. A message goes out once, unless the server has said that it stored nothing. */

import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { type NewMessage, planAppend, planOnMailbox } from '../plan/change.js';
import type { Step } from '../plan/step.js';
import { isThrottle } from '../session/refusals.js';
import { staleUrl } from '../session/selection.js';
import type { Command, Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';
import { findArrivals, type Likeness } from './arrivals.js';
import { type ChangeJob, fail, type Progress, type Stored, unknown, unsettled } from './attempt.js';
import { askStatus, type Mark, markOf, refusedIn, storedBy } from './destination.js';
import { RightsReply } from './rights.js';

export interface Append extends NewMessage, Progress {
  likeness: Likeness;
  /** The flags without which it is not to be stored. A copy has none, and keeps what the destination does. */
  requiredFlags: readonly string[];
  /** Gives the bytes of a message whose only piece is their number. It calls `beforeLast` when there is no way back. */
  upload?: (beforeLast: () => void) => AsyncIterable<Uint8Array>;
  /** The mailbox before the command went out. */
  mark?: Mark;
  stored?: Stored;
}

type AppendJob = ChangeJob<Append>;

/** A refusal of a message that the server was to join. It may still take the same message whole. */
export class NotJoined extends ImapUrlError {}

export async function runAppends(session: Session, group: readonly AppendJob[]): Promise<void> {
  const sent = group.filter(({ work }) => work.item.doubt);
  if (sent.length > 0) await findOut(session, sent);
  const [first] = unsettled(group);
  if (!first) return;
  const isJoined = group.length > 1 && (await session.offers('MULTIAPPEND'));
  const mailbox = first.work.mailbox as string;
  const checksRights = group.some(({ work }) => work.item.requiredFlags.length > 0) && (await session.offers('ACL'));
  const [status, rights] = [askStatus(session, mailbox), new RightsReply()];
  const askRights = checksRights ? [{ step: planOnMailbox(session.state, 'MYRIGHTS', mailbox), reader: rights }] : [];
  await session.send([...session.leaving(), status, ...askRights]);
  const mark = await markOf(session, mailbox, status.reader, true);
  for (const job of group) {
    const denied = rights.denied(job.work.item.requiredFlags);
    const obstacle =
      (mark.uidValidity && staleUrl(mark, job.visit.uidValidity)) ||
      (denied && new ImapUrlError('SERVER_REFUSED', `This login cannot set ${denied} in ${JSON.stringify(mailbox)}.`));
    if (obstacle) job.reject(obstacle);
  }

  if (isJoined && unsettled(group).length > 1) await session.send([commandFor(session, mark, unsettled(group))]);
  const commands = unsettled(group).map((job) => commandFor(session, mark, [job]));
  const answers = commands.length > 0 ? await session.send(commands) : [];
  // Dovecot skips the line that follows an APPEND whose syntax it has refused.
  if (answers.some(({ result }) => result === 'BAD')) session.close('the server has refused the syntax of an APPEND');
}

function commandFor(session: Session, mark: Mark, jobs: AppendJob[]): Command {
  const items = jobs.map(({ work }) => work.item);
  const step = planAppend(session.state, mark.mailbox, items);
  const doubt = `The message may or may not have been stored in ${JSON.stringify(mark.mailbox)}`;
  let isInLiteral = false;
  const goesOut = (): void => items.forEach((item) => Object.assign(item, { doubt, mark }));
  // Hanging up is the only way to take a literal back, and what is left of one must not be read as commands.
  const givenUp = (): ImapUrlError => new ImapUrlError('CLOSED', 'The upload was given up.');
  const reader: Reader = {
    done(answer) {
      settle(session, step, mark, jobs, answer);
      if (isInLiteral) throw givenUp();
    },
  };
  const [job] = jobs as [AppendJob];
  const { upload } = job.work.item;
  if (!upload) goesOut();
  else {
    reader.challenge = async (_, write) => {
      isInLiteral = true;
      for (const chunks = upload(goesOut)[Symbol.asyncIterator](); ;) {
        const next = await chunks.next().catch((error: unknown) => job.reject(error));
        if (!next || (job.settled && !next.done)) throw givenUp();
        if (next.done) break;
        await write(next.value);
      }
      isInLiteral = false;
      return '';
    };
  }
  return { step, reader };
}

function settle(session: Session, step: Step, mark: Mark, jobs: AppendJob[], answer: Status): void {
  const stored = answer.code === 'APPENDUID' ? storedBy(mark, jobs.length, ...answer.codeData.trim().split(/ +/)) : [];
  const refusal = answer.result === 'OK' ? undefined : refusedIn(session, mark.mailbox, step, answer);
  // MULTIAPPEND stores all or none, so each is then tried by itself, and one bad message costs no other.
  const isRetried = jobs.length > 1 && refusal?.code === 'SERVER_REFUSED' && !isThrottle(refusal);
  jobs.forEach((job, index) => {
    const { item } = job.work;
    const wasSent = item.doubt !== undefined;
    Object.assign(item, { doubt: undefined, stored: stored[index] });
    if (!refusal && wasSent) job.resolve(item.stored);
    else if (!refusal) fail(job, new ImapUrlError('PROTOCOL_ERROR', 'The server accepted a message before it had it.'));
    else if (answer.code === 'BADURL')
      fail(job, new NotJoined(refusal.code, 'The server refused a part of the message.'));
    else if (!isRetried) fail(job, refusal);
  });
}

/** One that is not found may yet be on its way, so it is not sent again. */
async function findOut(session: Session, jobs: AppendJob[]): Promise<void> {
  const [{ work, group }] = jobs as [AppendJob];
  const wanted = jobs.map((job) => job.work.item.likeness).filter(({ start }) => start?.length);
  const taken = new Set((group as AppendJob[]).map((job) => job.work.item.stored?.uid));
  const { found } = await findArrivals(session, work.item.mark as Mark, wanted, taken);
  for (const job of jobs) {
    const { likeness, doubt } = job.work.item;
    if (found.has(likeness)) job.resolve(found.get(likeness));
    else job.reject(unknown(`${doubt}. No answer came, and it was not found there`));
  }
}
