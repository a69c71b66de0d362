import { KIB, MIB } from '../limits.js';
import { cappedItem, type FetchItem, loneItem } from '../plan/fetch.js';
import { type Fetch, isFetch, type Job } from './job.js';

/** The most content in one merged reply, and the most requests behind it. */
const BATCH_BYTES = 32 * MIB;
const BATCH_JOBS = 512;
/** The most that one message may take of a connection that others wait for. */
const TURN_BYTES = 4 * MIB;
/** What a message of unknown size gets at first in company. Most mail is smaller. */
const UNKNOWN_SIZE_BYTES = MIB;
const ITEM_LIST_BYTES = 600;
/** More than any item but a body takes, short of a hostile one. */
const OTHER_ITEM_BYTES = 16 * KIB;

/** The jobs to run together with the first in line: its item of other messages, or other items of its message. */
export function chooseBatch(queue: Iterable<Job>): Job[] {
  const sameItem: Job[] = [];
  const sameMessage: Job[] = [];
  const keys = new Set<string>();
  let first: Fetch | undefined;
  let listBytes = 0;
  let seen = 0;
  for (const job of queue) {
    if (!isFetch(job) || job.alone) {
      if (!first) return [job];
    } else {
      const { uid, item } = job.work;
      first ??= job.work;
      if (item.key === first.item.key) sameItem.push(job);
      if (uid === first.uid) {
        if (!keys.has(item.key)) listBytes += item.text.length + (item.range ? '<4294967295.33554432> '.length : 1);
        if (keys.size === 0 || listBytes <= ITEM_LIST_BYTES) keys.add(item.key);
        if (keys.has(item.key)) sameMessage.push(job);
      }
    }
    if (sameItem.length === BATCH_JOBS || sameMessage.length === BATCH_JOBS || ++seen === 4 * BATCH_JOBS) break;
  }
  return sameMessage.length > sameItem.length ? sameMessage : sameItem;
}

export interface MergedFetch {
  uids: Set<number>;
  /** By key. */
  items: Map<string, FetchItem>;
  contentBytes: number;
}

/**
 * One UID FETCH for a batch. Capped ranges bound its bytes without asking for sizes first; a job that hits its cap
 * asks for the rest later. `mayLinger` says that the account has another connection for other work.
 */
export function mergeFetches(jobs: readonly Job<Fetch>[], mayLinger: boolean): MergedFetch {
  const uids = new Set<number>();
  const items = new Map<string, FetchItem>();
  let maxBytes = 0;
  for (const { work, call } of jobs) {
    uids.add(work.uid);
    maxBytes = Math.max(maxBytes, call.maxBytes);
    const known = items.get(work.item.key);
    // A reply names a range by its offset alone, so the longest serves for all that share it.
    if (!known || (work.item.range?.length ?? 0) > (known.range?.length ?? 0)) items.set(work.item.key, work.item);
  }

  const count = uids.size * items.size;
  let contentBytes = 0;
  for (const [key, item] of items) {
    const known = item.range?.length !== Infinity;
    const share = Math.min(Math.floor(BATCH_BYTES / count), known || count === 1 ? TURN_BYTES : UNKNOWN_SIZE_BYTES);
    const windowed = (item.range?.length ?? 0) <= TURN_BYTES;
    const sent = count === 1 && mayLinger && !windowed ? loneItem(item, maxBytes) : cappedItem(item, share);
    items.set(key, sent);
    const length = sent.range?.length ?? OTHER_ITEM_BYTES;
    contentBytes += uids.size * (length === Infinity ? maxBytes : length);
  }
  return { uids, items, contentBytes };
}
