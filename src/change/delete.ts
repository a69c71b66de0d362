/** Deleting a message is safe to repeat, so a later attempt simply starts anew. */

import type { Target } from '../call/target.js';
import { withheld } from '../session/absence.js';
import type { Session } from '../session/session.js';
import { type ChangeJob, failUnchanged, isInDoubt, runChange, unsettled } from './attempt.js';
import { LIKENESS_ITEMS, likenessOf } from './likeness.js';
import { type MessageChange, messageWork, Source, uidOf } from './source.js';

interface Deletion extends MessageChange {
  /** A message that arrived at this time or later stays. */
  before?: number;
}

/** Says whether the message was deleted, which it always is without `before`. The target must have a UIDVALIDITY. */
export function deleteMessage(target: Target, uid: number, before?: number): Promise<boolean> {
  const item: Deletion = { uid, before };
  return runChange(target, item, messageWork(target, 'delete', runDeletes));
}

async function runDeletes(session: Session, group: readonly ChangeJob<Deletion>[]): Promise<void> {
  const source = new Source(session, group);
  const items = group.some(({ work }) => work.item.before !== undefined) ? LIKENESS_ITEMS : [];
  const shown = await source.select(items, (job) =>
    isInDoubt(job) ? job.resolve(true) : job.reject(source.notFound(job)),
  );
  if (shown.length === 0) return;
  const denial = source.removalDenial();
  if (denial) throw denial;
  for (const job of shown) {
    const { before } = job.work.item;
    if (before === undefined) continue;
    const { date } = likenessOf(source.rows.get(uidOf(job)));
    if (date === undefined) job.reject(withheld(`the arrival time of UID ${uidOf(job)}`));
    else if (date >= before) job.resolve(false);
  }
  await source.remove(
    unsettled(shown),
    'The message may have been deleted, or only marked as \\Deleted',
    (job) => job.resolve(true),
    (job, refusal, isAsBefore) => (isAsBefore ? failUnchanged(job, refusal) : job.reject(refusal)),
  );
}
