/** Changing flags is safe to repeat, so a later attempt simply starts anew. */

import { ImapUrlError } from '../errors.js';
import { planStore, type Write } from '../plan/change.js';
import { DELETED, hasFlag } from '../plan/flags.js';
import { withheld } from '../session/absence.js';
import type { Session } from '../session/session.js';
import { type ChangeJob, failUnchanged, failUnknown, unsettled } from './attempt.js';
import { refused } from './destination.js';
import { flagsIn, leave, type MessageChange, Source, uidOf } from './source.js';

export interface FlagChange extends MessageChange {
  add: readonly string[];
  remove: readonly string[];
}

type FlagJob = ChangeJob<FlagChange>;

export async function runFlags(session: Session, group: readonly FlagJob[]): Promise<void> {
  const source = new Source(session, group);
  const shown = (await source.select([])).map((job) => {
    const flags = flagsIn(source.rows, job);
    const due = flags ? stillDue(job.work.item, flags) : [];
    return { job, flags, due, obstacle: flags ? source.denial(due) : withheld(`UID ${uidOf(job)}`) };
  });
  if (shown.every(({ due, obstacle }) => obstacle || due.length === 0)) await leave(session);
  for (const { job, flags, due, obstacle } of shown) {
    if (obstacle) job.reject(obstacle);
    else if (due.length === 0) job.resolve(flags);
  }
  const jobs = unsettled(group);
  if (jobs.length === 0) return;

  const writes = planStores(shown.filter(({ job }) => !job.settled));
  const doubt = 'The flags may or may not have been changed';
  const [statuses, { rows, refusal }] = await source.write(jobs, doubt, writes, (mailbox) =>
    source.readFlags(jobs, mailbox),
  );
  const failure = statuses.find(({ result }) => result !== 'OK');
  for (const job of jobs) {
    const { item } = job.work;
    const flags = flagsIn(rows, job);
    const due = stillDue(item, flags ?? []);
    // Gmail expunges a message as soon as it is marked.
    const isExpunged = !flags && !failure && !refusal && hasFlag(item.add, DELETED);
    if (isExpunged) job.resolve(afterwards(item, flagsIn(source.rows, job) ?? []));
    else if (!flags)
      failUnknown(job, 'The mailbox no longer shows the message, as a virtual one may not after the change');
    else if (due.length === 0) job.resolve(flags);
    else {
      const problem = `The server did not change ${due.join(' and ')} on UID ${item.uid}`;
      const error = failure
        ? refused(session, failure, `${problem}.`)
        : new ImapUrlError('SERVER_REFUSED', `${problem}.`, { retryable: false });
      if (due.join() === stillDue(item, item.flagsBefore ?? []).join()) failUnchanged(job, error);
      else failUnknown(job, `${problem}, and did change others`, error);
    }
  }
}

/** Messages for which the same flags are due share a STORE. */
function planStores(changes: { job: FlagJob; due: string[] }[]): Write[] {
  const stores = new Map<string, { sign: '+' | '-'; flags: readonly string[]; uids: Set<number> }>();
  for (const { job, due } of changes) {
    const { add, remove, uid } = job.work.item;
    for (const sign of ['+', '-'] as const) {
      const flags = (sign === '+' ? add : remove).filter((flag) => due.includes(flag));
      const store = stores.get(sign + flags.join(' ')) ?? { sign, flags, uids: new Set() };
      stores.set(sign + flags.join(' '), store);
      store.uids.add(uid);
    }
  }
  return [...stores.values()].flatMap(({ sign, flags, uids }) => planStore(uids, sign, flags));
}

function stillDue({ add, remove }: FlagChange, flags: string[]): string[] {
  return [...add.filter((flag) => !hasFlag(flags, flag)), ...remove.filter((flag) => hasFlag(flags, flag))];
}

function afterwards({ add, remove }: FlagChange, flags: string[]): string[] {
  return [...flags.filter((flag) => !hasFlag([...add, ...remove], flag)), ...add];
}
