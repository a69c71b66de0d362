/** Telling whether a message in a mailbox is the one that a change has put there. */

import { KIB } from '../limits.js';
import { readInternalDate, readSize } from '../mime/summary.js';
import { sectionItem, simpleItem } from '../plan/fetch.js';
import { FetchReply, type Row } from '../session/fetch.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { Bytes } from '../wire/bytes.js';

/** What a message is known by: its size and its start, or where it can no longer be read, its size and its date. */
export interface Likeness {
  size?: number;
  date?: number;
  /** Its first bytes, at most `START_BYTES`. */
  start?: Buffer;
}

export const START_BYTES = 64 * KIB;
export const LIKENESS_ITEMS = ['RFC822.SIZE', 'INTERNALDATE'].map(simpleItem);
const START = sectionItem('BODY.PEEK', '', { offset: 0, length: START_BYTES });
const STARTS_AT_ONCE = 200;

export function likenessOf(row: Row | undefined): Likeness {
  return { size: readSize(row?.get('RFC822.SIZE')), date: readInternalDate(row?.get('INTERNALDATE'))?.getTime() };
}

/** Gives each message's first bytes to `take`, or undefined if the server gives none. */
export async function readStarts(
  mailbox: MailboxSession,
  uids: readonly number[],
  take: (uid: number, start: Buffer | undefined) => void,
): Promise<void> {
  for (let at = 0; at < uids.length; at += STARTS_AT_ONCE) {
    const some = new Set(uids.slice(at, at + STARTS_AT_ONCE));
    const contentBytes = some.size * START_BYTES;
    const { rows } = await mailbox.ask(() => Object.assign(new FetchReply(some, [START]), { contentBytes }));
    for (const uid of some) {
      const start = rows.get(uid)?.get(START.key);
      take(uid, start instanceof Bytes && start.length > 0 ? start.copy(START_BYTES) : undefined);
    }
  }
}

export function hasSameBytes(found: Likeness, { size, start }: Likeness): boolean {
  if (!start?.length || !isSameSize(found.size, size ?? found.size)) return false;
  return found.start?.subarray(0, start.length).equals(start) === true;
}

/** Whether `found` is `wanted` with more header fields, as some servers add to all that they store. */
export function hasAddedFields(found: Likeness, wanted: Likeness): boolean {
  if (!found.start || !wanted.start || found.size === undefined) return false;
  const [theirEnd, ourEnd] = [headerEnd(found.start), headerEnd(wanted.start)];
  if (ourEnd < 0 || theirEnd <= ourEnd || !isSameSize(found.size - (theirEnd - ourEnd), wanted.size)) return false;
  const theirBody = found.start.subarray(theirEnd, theirEnd + wanted.start.length - ourEnd);
  if (!theirBody.equals(wanted.start.subarray(ourEnd, ourEnd + theirBody.length))) return false;
  const theirLines = new Set(found.start.toString('latin1', 0, theirEnd).split('\r\n'));
  return wanted.start
    .toString('latin1', 0, ourEnd)
    .split('\r\n')
    .every((line) => theirLines.has(line));
}

/** Even a server that writes a message anew keeps its Message-ID. */
export function messageIdOf({ start }: Likeness): string | undefined {
  const header = start?.toString('latin1', 0, Math.max(0, headerEnd(start)));
  return /^Message-ID:\s*<([^\s<>]{1,500})>/im.exec(header ?? '')?.[1];
}

/** Some servers end a message with a line end if it has none. */
function isSameSize(found = NaN, wanted = NaN): boolean {
  return found >= wanted && found <= wanted + 2;
}

function headerEnd(start: Buffer): number {
  return start.indexOf('\r\n\r\n');
}
