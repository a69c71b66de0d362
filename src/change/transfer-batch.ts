/** Copies and moves within an account. After COPY or MOVE has gone out, a later attempt only looks, and finishes. */

import type { Reader } from '../connection/pipeline.js';
import { planTransfer, type SetWrite } from '../plan/change.js';
import { DELETED } from '../plan/flags.js';
import { says } from '../session/refusals.js';
import { staleUrl } from '../session/selection.js';
import type { Command, Session } from '../session/session.js';
import type { StatusReply } from '../session/status.js';
import type { Data, Status } from '../wire/lines.js';
import { type Delivery, findArrivals, noteNamed } from './arrivals.js';
import {
  type ChangeJob,
  failUnchanged,
  failUnknown,
  isInDoubt,
  noteDoubt,
  noteUnchanged,
  unknown,
  unsettled,
} from './attempt.js';
import { askStatus, type Destination, type Mark, markOf, refused, refusedIn, storedBy, uidsIn } from './destination.js';
import { LIKENESS_ITEMS, likenessOf, readStarts } from './likeness.js';
import { type MessageChange, Source, uidOf } from './source.js';

export interface Transfer extends MessageChange {
  isMove: boolean;
  to: { mailbox: string; uidValidity?: number };
  destination: Destination;
  /** Of the last COPY or MOVE that has gone out for it. */
  delivery?: Delivery;
}

type TransferJob = ChangeJob<Transfer>;

const NO_MOVE = /MOVE (?:\w+ )?(?:is )?not (?:supported|implemented)|(?:unknown|unrecognized) (?:UID )?command/i;

const deliveryOf = ({ work }: TransferJob): Delivery => work.item.delivery as Delivery;

export async function runTransfers(session: Session, group: readonly TransferJob[]): Promise<void> {
  const begun = group.filter(isInDoubt);
  if (begun.length > 0) {
    const source = new Source(session, begun);
    await conclude(source, begun, await source.present(begun));
  }
  const fresh = unsettled(group).filter((job) => !isInDoubt(job));
  if (fresh.length > 0) await start(session, fresh);
}

async function start(session: Session, group: readonly TransferJob[]): Promise<void> {
  const { isMove, to } = (group[0] as TransferJob).work.item;
  const verb = isMove && !session.state.quirks.has('refusesMove') && (await session.offers('MOVE')) ? 'MOVE' : 'COPY';
  const source = new Source(session, group);
  let status!: StatusReply;
  const askDestination = (): Command => {
    const command = askStatus(session, to.mailbox);
    status = command.reader;
    return command;
  };
  if ((await source.select(LIKENESS_ITEMS, undefined, askDestination)).length === 0) return;
  const mark = await markOf(session, to.mailbox, status, false);
  const denial = isMove ? (verb === 'MOVE' ? source.denial([DELETED]) : source.removalDenial()) : undefined;
  const obstacle = denial ?? (mark.uidValidity ? staleUrl(mark, to.uidValidity) : undefined);
  if (obstacle) throw obstacle;

  const jobs = unsettled(group);
  if (jobs.length === 0) return;
  const name = JSON.stringify(to.mailbox);
  const doubt = `The message may or may not have been ${isMove ? `moved to ${name}, and may be in both mailboxes` : `copied to ${name}`}`;
  const writes = planTransfer(session.state, verb, [...new Set(jobs.map(uidOf))], to.mailbox).map((each) => ({
    ...each,
    reader: startDeliveries(source, each, mark, jobs),
  }));
  const [, present] = await source.write(jobs, doubt, writes, (mailbox) => source.present(jobs, mailbox));
  // Beside other sessions, Dovecot may show a moved message for a moment longer.
  const lingers = verb === 'MOVE' && jobs.some((job) => deliveryOf(job).stored && present.has(uidOf(job)));
  await conclude(source, jobs, lingers ? await source.present(jobs) : present);
}

/** Gives each of a command's jobs its delivery, and gives the reader that notes the server's answer in those. */
function startDeliveries(
  source: Source<TransferJob>,
  { write, set }: SetWrite,
  mark: Mark,
  all: TransferJob[],
): Reader {
  const uids = new Set(uidsIn(set, Infinity));
  const jobs = all.filter((job) => uids.has(uidOf(job)));
  for (const { item } of jobs.map(({ work }) => work)) {
    const { destination, isMove, uid } = item;
    item.delivery = { step: write, destination, mark, isMove, likeness: likenessOf(source.rows.get(uid)) };
  }
  // MOVE names the copies in an untagged line (RFC 6851 section 4.3).
  const untagged = (line: Data | Status): boolean => line.kind === 'status' && noteCopies(line, mark, jobs);
  const done = (answer: Status): void => {
    untagged(answer);
    const deliveries = jobs.map(deliveryOf);
    const namesAny = deliveries.some(({ stored }) => stored);
    for (const delivery of deliveries) {
      delivery.answer = answer;
      delivery.isAccepted = answer.result === 'OK' && (delivery.stored !== undefined || !namesAny);
    }
  };
  return { untagged, done };
}

function noteCopies({ code, codeData }: Status, mark: Mark, jobs: TransferJob[]): boolean {
  if (code !== 'COPYUID') return false;
  const [validity, from = '', to] = codeData.trim().split(/ +/);
  const sources = uidsIn(from, jobs.length);
  const copies = new Map(storedBy(mark, sources.length, validity, to).map((copy, index) => [sources[index], copy]));
  for (const job of jobs) {
    const copy = copies.get(uidOf(job));
    if (copy) noteNamed(deliveryOf(job), copy);
  }
  return jobs.some((job) => copies.has(uidOf(job)));
}

/** Settles the jobs by what the destination has, and by which originals are still `present`. Any other is sent again. */
async function conclude(
  source: Source<TransferJob>,
  jobs: readonly TransferJob[],
  present: Set<number>,
): Promise<void> {
  const { session } = source;
  await findArrivals(session, unsettled(jobs).map(deliveryOf), (wanted) => {
    const readable = jobs.filter((job) => present.has(uidOf(job)) && wanted.includes(deliveryOf(job)));
    const likenesses = new Map(readable.map((job) => [uidOf(job), deliveryOf(job).likeness]));
    return readStarts(source.reading(), [...likenesses.keys()], (uid, start) =>
      Object.assign(likenesses.get(uid) ?? {}, { start }),
    );
  });

  const isAnyGone = jobs.some((job) => !present.has(uidOf(job)));
  for (const job of unsettled(jobs)) {
    const { step, answer, finding, stored, isMove, mark } = deliveryOf(job);
    const isGone = !present.has(uidOf(job));
    if (finding === 'absent' && answer) concludeAbsent(source, job, answer, isGone, isAnyGone);
    else if (finding !== 'arrived')
      failUnknown(job, `${answer ? 'The server has answered' : 'No answer came'}, and it was not found there`);
    else if (isGone || !isMove) job.resolve(stored);
    else if (step.command === 'UID MOVE') job.reject(unknown(inBoth(source.name, mark.mailbox)));
    else noteDoubt(job, inBoth(source.name, mark.mailbox));
  }
  const copied = unsettled(jobs).filter((job) => deliveryOf(job).finding === 'arrived');
  if (copied.length > 0) await removeOriginals(new Source(session, copied));
}

/** The destination does not show the message. A virtual one may have taken it all the same, so more evidence is needed. */
function concludeAbsent(
  source: Source<TransferJob>,
  job: TransferJob,
  answer: Status,
  isGone: boolean,
  isAnyGone: boolean,
): void {
  const { session } = source;
  const { item } = job.work;
  const { step, isAccepted, mark } = deliveryOf(job);
  const usedMove = step.command === 'UID MOVE';
  const blamesExpunge = answer.code === 'EXPUNGEISSUED';
  const isLeftOut = answer.result === 'OK' && !isAccepted;
  if (isGone && (!usedMove || blamesExpunge || isLeftOut)) return failUnchanged(job, source.notFound(job));
  if (isGone) return failUnknown(job, `It is gone from ${JSON.stringify(source.name)}, and was not found there`);
  if (isAccepted && !usedMove) return failUnknown(job, 'The server accepted it, and it was not found there');
  if (answer.result === 'OK') {
    return failUnchanged(
      job,
      refused(session, answer, `The server did not ${item.isMove ? 'move' : 'copy'} the message.`),
    );
  }
  noteUnchanged(job);
  const refusal = refusedIn(session, mark.mailbox, step, answer);
  if (usedMove && says(session.connection.words(answer.text), [step], NO_MOVE)) session.state.quirks.add('refusesMove');
  else if (!blamesExpunge) job.reject(refusal);
  // Dovecot refuses the whole command if another client has expunged one of its messages, which is no fault of the rest.
  else if (!isAnyGone) job.fail({ kind: 'unanswered', attempts: job.attempts }, refusal);
}

/** The second half of a move on a server without MOVE. */
async function removeOriginals(source: Source<TransferJob>): Promise<void> {
  const finish = (job: TransferJob): void => job.resolve(deliveryOf(job).stored);
  const jobs = await source.select([], finish);
  const doubt = jobs[0] && inBoth(source.name, deliveryOf(jobs[0]).mark.mailbox);
  if (doubt) await source.remove(jobs, doubt, finish, (job, refusal) => job.reject(refusal));
}

export function inBoth(from: string, to: string): string {
  return `The message was copied to ${JSON.stringify(to)}, and may be in both mailboxes, since it may still be in ${JSON.stringify(from)}`;
}
