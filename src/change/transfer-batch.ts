/** Copies and moves within an account. COPY and MOVE go out once; a try after that only looks, and finishes. */

import { planTransfer } from '../plan/change.js';
import { DELETED } from '../plan/flags.js';
import type { Step } from '../plan/step.js';
import type { Row } from '../session/fetch.js';
import { staleUrl } from '../session/selection.js';
import type { Command, Session } from '../session/session.js';
import type { StatusReply } from '../session/status.js';
import type { Data, Status } from '../wire/lines.js';
import { findArrivals, type Likeness, LIKENESS_ITEMS, likenessOf, readStarts } from './arrivals.js';
import { type ChangeJob, fail, type Stored, unknown, unsettled } from './attempt.js';
import { askStatus, type Mark, markOf, refused, refusedIn, storedBy, uidsIn } from './destination.js';
import { type MessageChange, Source, uidOf } from './source.js';

interface Sent {
  step: Step;
  mark: Mark;
  /** The original's, from before. */
  row?: Row;
}

export interface Transfer extends MessageChange {
  isMove: boolean;
  to: { mailbox: string; uidValidity?: number };
  /** Set when the command goes out. */
  sent?: Sent;
  /** The copy, once the server has named it or it has been found. */
  copy?: Stored;
  /** Whether the copy could be another of the new messages. */
  hasTwin?: boolean;
}

type TransferJob = ChangeJob<Transfer>;

const sentOf = ({ work }: TransferJob): Sent => work.item.sent as Sent;

export async function runTransfers(session: Session, group: readonly TransferJob[]): Promise<void> {
  const fresh = group.filter(({ work }) => !work.item.sent);
  const begun = group.filter(({ work }) => work.item.sent);
  if (begun.length > 0) {
    const source = new Source(session, begun);
    await settle(source, begun, await source.present(begun));
  }
  if (fresh.length > 0) await start(session, fresh);
}

async function start(session: Session, group: readonly TransferJob[]): Promise<void> {
  const { isMove, to } = (group[0] as TransferJob).work.item;
  const verb = isMove && (await session.offers('MOVE')) ? 'MOVE' : 'COPY';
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
  const name = JSON.stringify(to.mailbox);
  const doubt = `The message may or may not have been ${isMove ? `moved to ${name}, and may be in both mailboxes` : `copied to ${name}`}`;
  const commands = planTransfer(session.state, verb, [...new Set(jobs.map(uidOf))], to.mailbox).map(
    ({ step, set }): Command => {
      const named = new Set(uidsIn(set, Infinity));
      const own = jobs.filter((job) => named.has(uidOf(job)));
      for (const { item } of own.map(({ work }) => work)) {
        Object.assign(item, { doubt, sent: { step, mark, row: source.rows.get(item.uid) } });
      }
      // MOVE names the copies in an untagged line (RFC 6851 section 4.3).
      const untagged = (line: Data | Status): boolean => line.kind === 'status' && noteCopies(line, mark, own);
      const done = (answer: Status): void => {
        untagged(answer);
        for (const { work } of own) work.item.answer = answer;
      };
      return { step, reader: { untagged, done } };
    },
  );
  if (commands.length === 0) return;
  const [, present] = await source.write(commands, (mailbox) => source.present(jobs, mailbox));
  // Beside other sessions, Dovecot may show a moved message for a moment longer.
  const lingers = verb === 'MOVE' && jobs.some((job) => job.work.item.copy && present.has(uidOf(job)));
  await settle(source, jobs, lingers ? await source.present(jobs) : present);
}

function noteCopies({ code, codeData }: Status, mark: Mark, jobs: TransferJob[]): boolean {
  if (code !== 'COPYUID') return false;
  const [validity, from = '', to] = codeData.trim().split(/ +/);
  const sources = uidsIn(from, jobs.length);
  const copies = new Map(storedBy(mark, sources.length, validity, to).map((copy, index) => [sources[index], copy]));
  const named = jobs.filter((job) => copies.has(uidOf(job)));
  for (const job of named) job.work.item.copy = copies.get(uidOf(job));
  return named.length > 0;
}

/** Decides each job by the server's answer, by whether its message is still `present`, and if need be by a look. */
async function settle(source: Source<TransferJob>, jobs: readonly TransferJob[], present: Set<number>): Promise<void> {
  const { session } = source;
  const usedMove = (job: TransferJob): boolean => sentOf(job).step.command === 'UID MOVE';
  // A COPY is all or nothing, and a MOVE that fails may have moved some (RFC 6851 section 3.3).
  const isClear = (job: TransferJob): boolean => {
    const { copy, answer, isMove, uid } = job.work.item;
    if (copy || !answer) return copy !== undefined;
    return answer.result === 'OK' ? !isMove && present.has(uid) : !usedMove(job);
  };
  const arrivals = await look(
    source,
    jobs.filter((job) => !isClear(job)),
    present,
  );

  for (const job of unsettled(jobs)) {
    const { item } = job.work;
    const { copy, answer, isMove, to, doubt = '' } = item;
    const [isOk, isGone] = [answer?.result === 'OK', !present.has(item.uid)];
    if (copy && (isGone || !isMove)) job.resolve(item.hasTwin ? undefined : copy);
    else if (copy && usedMove(job)) job.reject(unknown(inBoth(source.name, to.mailbox)));
    else if (copy) item.doubt = inBoth(source.name, to.mailbox);
    else if (!answer) job.reject(unknown(`${doubt}. No answer came, and it was not found there`));
    else if (isGone && (arrivals === 0 || (!isOk && !usedMove(job)))) source.notFound(job);
    else if (isOk && (isGone ? usedMove(job) : !isMove)) job.resolve(undefined);
    else if (isOk && arrivals === 0) fail(job, refused(session, answer, 'The server did not move the message.'));
    else if (isOk || isGone) job.reject(unknown(`${doubt}. The server has not confirmed the copy`));
    // Another client has expunged one of the others, and this one was left alone.
    else if (answer.code === 'EXPUNGEISSUED' && job.setbacks++ < 2) item.sent = item.answer = item.doubt = undefined;
    else fail(job, refusedIn(session, to.mailbox, sentOf(job).step, answer));
  }
  const copied = unsettled(jobs).filter(({ work }) => work.item.copy);
  if (copied.length > 0) await removeOriginals(new Source(session, copied));
}

/** Finds the copies that the server has not named, and gives the number of messages that could be one. */
async function look(
  source: Source<TransferJob>,
  jobs: TransferJob[],
  present: Set<number>,
): Promise<number | undefined> {
  const [first] = jobs;
  if (!first) return undefined;
  const byUid = new Map(jobs.map((job) => [uidOf(job), likenessOf(sentOf(job).row)]));
  const readable = [...byUid.keys()].filter((uid) => present.has(uid));
  await readStarts(source.reading(), readable, (uid, start) => Object.assign(byUid.get(uid) as Likeness, { start }));
  // An original goes only for a copy that has its bytes.
  const wanted = [...byUid].flatMap(([uid, likeness]) => (likeness.start || !present.has(uid) ? [likeness] : []));
  const taken = new Set((first.group as TransferJob[]).map(({ work }) => work.item.copy?.uid));
  const { found, arrivals } = await findArrivals(source.session, sentOf(first).mark, wanted, taken);
  for (const { item } of jobs.map(({ work }) => work)) {
    const likeness = byUid.get(item.uid) as Likeness;
    const isTwin = (each: Likeness): boolean =>
      each !== likeness && each.size === likeness.size && each.date === likeness.date;
    item.copy = found.get(likeness);
    item.hasTwin = !likeness.start && (arrivals !== found.size || wanted.some(isTwin));
  }
  return arrivals && arrivals - found.size;
}

/** The second half of a move on a server without MOVE. */
async function removeOriginals(source: Source<TransferJob>): Promise<void> {
  const finish = (job: TransferJob): void => job.resolve(job.work.item.copy);
  const jobs = await source.select([], finish);
  if (jobs.length === 0) return;
  const refusals = await source.remove(jobs);
  for (const job of jobs) {
    if (refusals.has(job)) job.reject(refusals.get(job));
    else finish(job);
  }
}

export function inBoth(from: string, to: string): string {
  return `The message was copied to ${JSON.stringify(to)}, and may be in both mailboxes, since it may still be in ${JSON.stringify(from)}`;
}
