/** Deleting a message is safe to repeat, so a later try simply starts anew. */

import type { Session } from '../session/session.js';
import { type ChangeJob, fail, runChange } from './attempt.js';
import { type MessageChange, messageWork, Source } from './source.js';
import type { MessageTarget } from './urls.js';

export function deleteMessage(target: MessageTarget): Promise<void> {
  const item: MessageChange = { uid: target.url.uid };
  return runChange(target, item, messageWork(target, 'delete', runDeletes));
}

async function runDeletes(session: Session, group: readonly ChangeJob<MessageChange>[]): Promise<void> {
  const source = new Source(session, group);
  const jobs = await source.select([], (job) => (job.work.item.doubt ? job.resolve(undefined) : source.notFound(job)));
  if (jobs.length === 0) return;
  const denial = source.removalDenial();
  if (denial) throw denial;
  for (const { work } of jobs) work.item.doubt = 'The message may have been deleted, or only marked as \\Deleted';
  const refusals = await source.remove(jobs);
  for (const job of jobs) {
    if (refusals.has(job)) fail(job, refusals.get(job));
    else job.resolve(undefined);
  }
}
