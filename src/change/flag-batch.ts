/** Changing flags is safe to repeat, so a later try simply starts anew. */

import { ImapUrlError } from '../errors.js';
import { planStore } from '../plan/change.js';
import { DELETED, hasFlag } from '../plan/flags.js';
import { FetchReply } from '../session/fetch.js';
import type { Session } from '../session/session.js';
import { type ChangeJob, fail, unsettled } from './attempt.js';
import { refused } from './destination.js';
import { FLAGS, leave, type MessageChange, Source, uidOf } from './source.js';

export interface FlagChange extends MessageChange {
  add: readonly string[];
  remove: readonly string[];
}

export async function runFlags(session: Session, group: readonly ChangeJob<FlagChange>[]): Promise<void> {
  const source = new Source(session, group);
  const byCommand = new Map<string, { sign: '+' | '-'; flags: readonly string[]; uids: Set<number> }>();
  const shown = (await source.select([])).map((job) => {
    const due = stillDue(job.work.item, source.flagsOf(job));
    return { job, due, denial: source.denial(due) };
  });
  if (shown.every(({ due, denial }) => denial || due.length === 0)) await leave(session);
  for (const { job, due, denial } of shown) {
    const { item } = job.work;
    if (denial) fail(job, denial);
    if (due.length === 0) job.resolve(source.flagsOf(job));
    if (job.settled) continue;
    item.doubt = 'The flags may or may not have been changed';
    for (const sign of ['+', '-'] as const) {
      const some = (sign === '+' ? item.add : item.remove).filter((flag) => due.includes(flag));
      const command = byCommand.get(sign + some.join(' ')) ?? { sign, flags: some, uids: new Set() };
      byCommand.set(sign + some.join(' '), command);
      command.uids.add(item.uid);
    }
  }
  const jobs = unsettled(group);
  if (jobs.length === 0) return;

  const commands = [...byCommand.values()].flatMap(({ sign, flags, uids }) => planStore(uids, sign, flags));
  const [statuses, { rows, refusal }] = await source.write(commands, (mailbox) =>
    mailbox.ask(() => new FetchReply(new Set(jobs.map(uidOf)), [FLAGS])),
  );
  const failure = statuses.find(({ result }) => result !== 'OK');
  for (const job of jobs) {
    const { item } = job.work;
    const flags = source.flagsOf(job, rows);
    const due = stillDue(item, flags);
    if (!rows.has(item.uid)) {
      // Gmail expunges a message as soon as it is marked. Any other that is missing is looked for by the next try.
      if (!failure && !refusal && hasFlag(item.add, DELETED)) job.resolve(afterwards(item, source.flagsOf(job)));
      else if (job.setbacks++ > 1)
        job.reject(new ImapUrlError('SERVER_REFUSED', 'The server does not tell the flags.'));
    } else if (due.length === 0) {
      job.resolve(flags);
    } else {
      const problem = `The server did not change ${due.join(' and ')} on UID ${item.uid}.`;
      fail(job, failure ? refused(session, failure, problem) : new ImapUrlError('SERVER_REFUSED', problem));
    }
  }
}

function stillDue({ add, remove }: FlagChange, flags: string[]): string[] {
  return [...add.filter((flag) => !hasFlag(flags, flag)), ...remove.filter((flag) => hasFlag(flags, flag))];
}

function afterwards({ add, remove }: FlagChange, flags: string[]): string[] {
  return [...flags.filter((flag) => !hasFlag([...add, ...remove], flag)), ...add];
}
