import { MAX_NUMBER, MIB } from '../limits.js';
import type { FetchItem } from './fetch.js';
import { MAX_WINDOW_BYTES } from './request.js';

/** The most content in one reply that several requests share. */
const SHARED_BYTES = 32 * MIB;
/** What a body of unknown size gets at first in company. Most mail is smaller. */
const UNKNOWN_SIZE_BYTES = MIB;

/**
 * The items as they go on the wire, for a command about `messages` messages. Capped ranges bound the reply without
 * asking for sizes first; a request that hits its cap asks for the rest later. `mayLinger` lets an item that has the
 * command to itself take as long as it needs.
 */
export function fitItems(
  items: readonly FetchItem[],
  messages: number,
  maxBytes: number,
  mayLinger: boolean,
): FetchItem[] {
  const count = messages * items.length;
  const capOf = ({ range }: FetchItem): number => {
    const isUnknown = range?.length === Infinity && messages > 1;
    return range ? Math.min(range.length, isUnknown ? UNKNOWN_SIZE_BYTES : MAX_WINDOW_BYTES) : 0;
  };
  const total = items.reduce((sum, item) => sum + messages * capOf(item), 0);
  const share = total > SHARED_BYTES ? Math.floor(SHARED_BYTES / count) : Infinity;
  // A server that leaves offsets out of its reply has its first answer taken for the start.
  const ordered = items.toSorted((a, b) => (a.range?.offset ?? 0) - (b.range?.offset ?? 0));
  return ordered.map((item) => {
    const { range } = item;
    if (!range) return item;
    const lingers = count === 1 && mayLinger && range.length > MAX_WINDOW_BYTES;
    if (lingers && range.offset === 0 && range.length === Infinity) return item;
    // IMAP has no open end. One byte more than `maxBytes` shows whether there is too much.
    const cap = lingers ? maxBytes + 1 : Math.min(capOf(item), share);
    const length = Math.max(1, Math.min(range.length, cap, MAX_NUMBER - range.offset));
    return { ...item, range: { offset: range.offset, length } };
  });
}
