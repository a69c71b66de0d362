/** Deleting a message is safe to repeat, so a later attempt simply starts anew. */

import type { Session } from '../session/session.js';
import { type ChangeJob, failUnchanged, isInDoubt, runChange } from './attempt.js';
import { type MessageChange, messageWork, Source } from './source.js';
import type { MessageTarget } from './urls.js';

export function deleteMessage(target: MessageTarget): Promise<void> {
  const item: MessageChange = { uid: target.url.uid };
  return runChange(target, item, messageWork(target, 'delete', runDeletes));
}

async function runDeletes(session: Session, group: readonly ChangeJob<MessageChange>[]): Promise<void> {
  const source = new Source(session, group);
  const jobs = await source.select([], (job) =>
    isInDoubt(job) ? job.resolve(undefined) : job.reject(source.notFound(job)),
  );
  if (jobs.length === 0) return;
  const denial = source.removalDenial();
  if (denial) throw denial;
  await source.remove(
    jobs,
    'The message may have been deleted, or only marked as \\Deleted',
    (job) => job.resolve(undefined),
    (job, refusal, isAsBefore) => (isAsBefore ? failUnchanged(job, refusal) : job.reject(refusal)),
  );
}
