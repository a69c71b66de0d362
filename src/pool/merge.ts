import { KIB } from '../limits.js';
import type { FetchItem } from '../plan/fetch.js';
import { fitItems } from '../plan/ranges.js';
import { type Fetch, isFetch, type Job } from './job.js';

/** The most requests behind one reply. */
const BATCH_JOBS = 512;
/** More than any item but a body takes, short of a hostile one. */
const OTHER_ITEM_BYTES = 16 * KIB;

/** The jobs to run together with the first in line: its group, its item of other messages, or other items of its message. */
export function chooseBatch(queue: Iterable<Job>): Job[] {
  const sameItem: Job[] = [];
  const sameMessage: Job[] = [];
  let first: Fetch | undefined;
  let seen = 0;
  for (const job of queue) {
    if (job.alone || !isFetch(job)) {
      if (!first) return job.group?.filter(({ settled, holder }) => !settled && holder === job.holder) ?? [job];
    } else {
      const { work } = job;
      first ??= work;
      if (work.item.key === first.item.key) sameItem.push(job);
      if (work.uid === first.uid) sameMessage.push(job);
    }
    if (sameItem.length === BATCH_JOBS || sameMessage.length === BATCH_JOBS || ++seen === 4 * BATCH_JOBS) break;
  }
  return sameMessage.length > sameItem.length ? sameMessage : sameItem;
}

export interface MergedFetch {
  uids: Set<number>;
  /** By key, in the order in which to ask. */
  items: Map<string, FetchItem>;
  contentBytes: number;
  /** What a server that ignores ranges may send besides. */
  spareBytes: number;
}

/** One UID FETCH for a batch. `hasSpareConnection` says that the account has another connection for other work. */
export function mergeFetches(jobs: readonly Job<Fetch>[], hasSpareConnection: boolean): MergedFetch {
  const uids = new Set<number>();
  const wanted = new Map<string, FetchItem>();
  let maxBytes = 0;
  for (const { work, call } of jobs) {
    uids.add(work.uid);
    maxBytes = Math.max(maxBytes, call.maxBytes);
    const known = wanted.get(work.item.key);
    // A reply names a range by its offset alone, so the longest serves for all that share it.
    if (!known || (work.item.range?.length ?? 0) > (known.range?.length ?? 0)) wanted.set(work.item.key, work.item);
  }

  const fitted = fitItems(
    [...wanted.values()],
    uids.size,
    maxBytes,
    hasSpareConnection || jobs[0]?.work.alone === true,
  );
  const items = new Map(fitted.map((item) => [item.key, item]));
  const lengthOf = ({ range }: FetchItem): number =>
    range?.length === Infinity ? maxBytes : (range?.length ?? OTHER_ITEM_BYTES);
  const contentBytes = fitted.reduce((sum, item) => sum + uids.size * lengthOf(item), 0);
  const ranged = fitted.some(({ range }) => range && range.length !== Infinity);
  return { uids, items, contentBytes, spareBytes: ranged ? maxBytes : 0 };
}
