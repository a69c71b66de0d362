/** The summaries of a page of messages. One that the server cannot give costs that one alone. */

import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import { KIB } from '../limits.js';
import type { Envelope } from '../mime/envelope.js';
import type { HeaderField } from '../mime/header-list.js';
import { readFlags, readInternalDate, readSize } from '../mime/summary.js';
import { type FetchItem, sectionItem } from '../plan/fetch.js';
import { quote } from '../plan/step.js';
import { withheld } from '../session/absence.js';
import type { Row } from '../session/fetch.js';
import { existing } from '../session/search.js';
import { Bytes } from '../wire/bytes.js';
import { BASICS, tryFetch } from './rows.js';

export interface Summary {
  /** The message's UID in its mailbox. */
  uid: number;
  /** As the server reports it. */
  size: number;
  /** Such as `\Seen` and `$Work`. */
  flags: string[];
  /** When the server received the message. */
  internalDate: Date;
  /** The subject, the date and the addresses, decoded. */
  envelope: Envelope;
  /** With `headerFields`, those of them that the message has, in its order. */
  headers?: HeaderField[];
}

/** So many messages in a row are not unreadable: the server is out of service. */
const MAX_FAILURES_IN_A_ROW = 8;

/** A run of summaries ends at so many that need their headers fetched, or at so many bytes of the caller's fields. */
const MAX_DOUBTFUL = 50;
const RUN_BYTES = 512 * KIB;

/**
 * The summaries of those of `uids` that exist and can be read, in that order, in runs of a bounded size. What `rows`
 * lacks is fetched. `fields` is the item for the header fields that the caller wants.
 */
export async function* summarize(
  target: Target,
  uids: number[],
  rows: Map<number, Row>,
  fields?: FetchItem,
): AsyncGenerator<Summary[]> {
  const { readEnvelope, envelopeFromHeaders, ENVELOPE_FIELDS } = await import('../mime/envelope.js');
  const { headerList } = await import('../mime/header-list.js');
  // Whatever a sender has done to the server's ENVELOPE, the headers come as they are.
  const header = fieldsItem(ENVELOPE_FIELDS);
  const items = [...BASICS, ...(fields && fields.key !== header.key ? [fields] : []), header];
  const bytesOf = (row: Row, { key }: FetchItem): Buffer => {
    const bytes = row.get(key);
    return bytes instanceof Bytes ? bytes.joined() : Buffer.alloc(0);
  };
  const summaryOf = (uid: number, row: Row, envelope = envelopeFromHeaders(bytesOf(row, header))): Summary => ({
    uid,
    size: sizeOf(row),
    flags: readFlags(row.get('FLAGS')),
    internalDate: readInternalDate(row.get('INTERNALDATE')) ?? envelope.date ?? new Date(0),
    envelope,
    ...(fields && { headers: headerList(bytesOf(row, fields)) }),
  });
  const reduced = (uid: number): Row | undefined => (rows.get(uid)?.get('ENVELOPE') ? rows.get(uid) : undefined);
  let isWorking = uids.some(reduced);

  for (let next = 0; next < uids.length;) {
    const run = new Map<number, Summary | undefined>();
    const doubtful: number[] = [];
    for (let size = 0; next < uids.length && doubtful.length < MAX_DOUBTFUL && size < RUN_BYTES; next++) {
      const uid = uids[next] as number;
      const row = rows.get(uid);
      const envelope = row && !isHollow(row) ? readEnvelope(row.get('ENVELOPE')) : undefined;
      run.set(uid, row && envelope && summaryOf(uid, row, envelope));
      if (!envelope) doubtful.push(uid);
      else if (fields) size += row?.get(fields.key)?.length ?? 0;
    }
    for (const [uid, outcome] of await fetchEach(target, doubtful, items, isWorking, summaryOf)) {
      const row = reduced(uid);
      run.set(uid, outcome instanceof ImapUrlError ? row && summaryOf(uid, row) : outcome);
      if (!(outcome instanceof ImapUrlError)) isWorking = true;
      else {
        const details = { uid, code: outcome.code, detail: outcome.message };
        target.settings.logger?.warn(details, row ? 'envelope left out' : 'message left out');
      }
    }
    yield [...run.values()].filter((summary) => summary !== undefined);
  }
}

export function fieldsItem(names: readonly string[]): FetchItem {
  return sectionItem('BODY.PEEK', `HEADER.FIELDS (${names.map((name) => quote(name)).join(' ')})`);
}

function sizeOf(row: Row): number {
  return readSize(row.get('RFC822.SIZE')) ?? 0;
}

/** Whether a row may be what a server sends in place of a message that is gone (RFC 2180 section 4.1.3). */
function isHollow(row: Row): boolean {
  return sizeOf(row) === 0 && (readInternalDate(row.get('INTERNALDATE'))?.getTime() ?? 0) <= 0;
}

/**
 * For each message that exists, its summary or why the server cannot give it. A server that gives up does so at the first
 * bad message, so that one is tried by itself and the rest together. `isWorking` says that it has given others already.
 */
async function fetchEach(
  target: Target,
  uids: number[],
  items: FetchItem[],
  isWorking: boolean,
  summaryOf: (uid: number, row: Row) => Summary,
): Promise<Map<number, Summary | ImapUrlError>> {
  const outcomes = new Map<number, Summary | ImapUrlError>();
  const groups = uids.length > 0 ? [uids.toSorted((a, b) => a - b)] : [];
  let failures: ImapUrlError[] = [];
  for (let group; (group = groups.pop());) {
    const attempt = await tryFetch(target, group, items);
    // A line with nothing but a UID, or with flags that another client has set, is no answer.
    const answers = new Map([...attempt.rows].filter(([, row]) => row.has((items.at(-1) as FetchItem).key)));
    if (answers.size > 0) [isWorking, failures] = [true, []];
    const unproven = new Set(group.filter((uid) => !answers.has(uid) || isHollow(answers.get(uid) as Row)));
    const present = unproven.size > 0 ? await target.inMailbox((mailbox) => existing(mailbox, unproven)) : unproven;
    for (const [uid, row] of answers)
      if (!unproven.has(uid) || present.has(uid)) outcomes.set(uid, summaryOf(uid, row));

    const [first, ...rest] = [...unproven].filter((uid) => present.has(uid) && !answers.has(uid));
    if (first === undefined) continue;
    if (group.length > 1) {
      const isCutShort = !attempt.failure && answers.size > 0;
      groups.push(...(isCutShort ? [[first, ...rest]] : [rest, [first]]).filter(({ length }) => length > 0));
      continue;
    }
    const failure = attempt.failure ?? withheld(`the summary of UID ${first}`);
    if (failures.push(failure) === MAX_FAILURES_IN_A_ROW) throw failure;
    outcomes.set(first, failure);
  }
  if (failures[0] && !isWorking) throw failures[0];
  return outcomes;
}
