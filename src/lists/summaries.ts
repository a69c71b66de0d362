/** The summaries of a page of messages. One that the server cannot give costs that one alone. */

import type { Target } from '../call/target.js';
import { hasCode, type ImapUrlError } from '../errors.js';
import type { Envelope } from '../mime/envelope.js';
import { readFlags, readInternalDate } from '../mime/summary.js';
import { type FetchItem, sectionItem, simpleItem } from '../plan/fetch.js';
import type { ConnectionState } from '../plan/state.js';
import { withheld } from '../session/absence.js';
import { FetchReply, type Row } from '../session/fetch.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { type Page, pageRows } from '../session/positions.js';
import { refusesAllMessages } from '../session/refusals.js';
import { existing } from '../session/search.js';
import { Bytes } from '../wire/bytes.js';
import { numberOf } from '../wire/tokens.js';

export interface Summary {
  uid: number;
  /** As the server reports it. */
  size: number;
  flags: string[];
  /** When the server received the message. */
  internalDate: Date;
  envelope: Envelope;
}

interface Attempt {
  rows: Map<number, Row>;
  /** Why rows may be missing, if the server has said or shown that. */
  failure?: ImapUrlError;
}

const BASICS = ['FLAGS', 'INTERNALDATE', 'RFC822.SIZE'].map(simpleItem);
/** So many messages in a row are not unreadable: the server is out of service. */
const MAX_FAILURES_IN_A_ROW = 8;

/** The items to fetch besides a summary's own. */
type Extras = (state: ConnectionState) => FetchItem[];

/** The rows of a page that is given by position. Undefined unless that goes without a hitch. */
export function fetchPageAt(target: Target, page: Page, extras?: Extras): Promise<Map<number, Row> | undefined> {
  let tries = 0;
  const rows = target.inMailbox(async (mailbox) =>
    tries++ === 0 ? pageRows(mailbox, page, withEnvelope(mailbox, extras)) : undefined,
  );
  return rows.catch((error: unknown) => {
    if (tries === 0 || !isBreak(error)) throw error;
    return undefined;
  });
}

/** The rows that one FETCH brings. */
export async function fetchRows(target: Target, uids: number[], extras?: Extras): Promise<Map<number, Row>> {
  return (await tryFetch(target, uids, (mailbox) => withEnvelope(mailbox, extras))).rows;
}

function withEnvelope({ session }: MailboxSession, extras: Extras | undefined): FetchItem[] {
  return [...BASICS, simpleItem('ENVELOPE'), ...(extras?.(session.state) ?? [])];
}

/** The summaries of those of `uids` that exist and can be read, in that order. What `rows` lacks is fetched. */
export async function summarize(target: Target, uids: number[], rows: Map<number, Row>): Promise<Summary[]> {
  const { readEnvelope, envelopeFromHeaders, ENVELOPE_FIELDS } = await import('../mime/envelope.js');
  const summaries = new Map<number, Summary>();
  for (const [uid, row] of rows) {
    const envelope = readEnvelope(row.get('ENVELOPE'));
    if (envelope) summaries.set(uid, summaryOf(uid, row, envelope));
  }

  // Whatever a sender has done to the server's ENVELOPE, the headers come as they are.
  const header = sectionItem('BODY.PEEK', `HEADER.FIELDS (${ENVELOPE_FIELDS.join(' ')})`);
  const doubtful = uids.filter((uid) => !summaries.has(uid));
  const reduced = (uid: number): Row | undefined => (rows.get(uid)?.get('ENVELOPE') ? rows.get(uid) : undefined);
  for (const [uid, outcome] of await fetchEach(
    target,
    doubtful,
    [...BASICS, header],
    summaries.size > 0 || doubtful.some(reduced),
  )) {
    const row = outcome instanceof Map ? outcome : reduced(uid);
    const bytes = row?.get(header.key);
    if (row) summaries.set(uid, summaryOf(uid, row, bytes instanceof Bytes ? envelopeFromHeaders(bytes.joined()) : {}));
    if (outcome instanceof Map) continue;
    target.settings.logger?.warn(
      { uid, code: outcome.code, detail: outcome.message },
      row ? 'envelope left out' : 'message left out',
    );
  }
  return uids.flatMap((uid) => summaries.get(uid) ?? []);
}

function summaryOf(uid: number, row: Row, envelope: Envelope): Summary {
  return {
    uid,
    size: numberOf(row.get('RFC822.SIZE')) ?? 0,
    flags: readFlags(row.get('FLAGS')),
    internalDate: readInternalDate(row.get('INTERNALDATE')) ?? envelope.date ?? new Date(0),
    envelope,
  };
}

/**
 * For each message that exists, its row or why the server cannot give it. A server that gives up does so at the first bad message, so
 * that one is tried by itself and the rest together. `isWorking` says that the server has given others already.
 */
async function fetchEach(
  target: Target,
  uids: number[],
  items: FetchItem[],
  isWorking: boolean,
): Promise<Map<number, Row | ImapUrlError>> {
  const rows = new Map<number, Row | ImapUrlError>();
  const groups = uids.length > 0 ? [uids.toSorted((a, b) => a - b)] : [];
  let failures: ImapUrlError[] = [];
  for (let group; (group = groups.pop());) {
    const attempt = await tryFetch(target, group, () => items);
    // A line with nothing but a UID, or with flags that another client has set, is no answer.
    const answered = [...attempt.rows].filter(([, row]) => row.has((items.at(-1) as FetchItem).key));
    for (const [uid, row] of answered) rows.set(uid, row);
    if (answered.length > 0) [isWorking, failures] = [true, []];
    const unanswered = group.filter((uid) => !rows.has(uid));
    if (unanswered.length === 0) continue;

    const present = await target.inMailbox((mailbox) => existing(mailbox, unanswered));
    const [first, ...rest] = unanswered.filter((uid) => present.has(uid));
    if (first === undefined) continue;
    if (group.length > 1) {
      const isCutShort = !attempt.failure && answered.length > 0;
      groups.push(...(isCutShort ? [[first, ...rest]] : [rest, [first]]).filter(({ length }) => length > 0));
      continue;
    }
    const failure = attempt.failure ?? withheld(`the summary of UID ${first}`);
    if (failures.push(failure) === MAX_FAILURES_IN_A_ROW) throw failure;
    rows.set(first, failure);
  }
  if (failures[0] && !isWorking) throw failures[0];
  return rows;
}

/** One FETCH, with whatever it has brought if it fails. */
async function tryFetch(
  target: Target,
  uids: number[],
  itemsFor: (mailbox: MailboxSession) => FetchItem[],
): Promise<Attempt> {
  async function run(mailbox: MailboxSession): Promise<Attempt> {
    let reply: FetchReply | undefined;
    try {
      const { rows, refusal } = await mailbox.ask(() => (reply = new FetchReply(new Set(uids), itemsFor(mailbox))));
      const failure =
        refusal && mailbox.session.refusal(refusal, 'SERVER_REFUSED', 'The server refused to fetch the summaries.');
      if (failure && refusesAllMessages(refusal)) throw failure;
      return { rows, failure };
    } catch (error) {
      // With nothing to show, the pool tries another connection.
      if (!isBreak(error) || !mailbox.selection || !reply?.rows.size) throw error;
      return { rows: reply.rows, failure: error };
    }
  }
  return target.inMailbox(run).catch((error: unknown) => {
    if (isBreak(error)) return { rows: new Map<number, Row>(), failure: error };
    throw error;
  });
}

/** Whether one message could have caused a failure that has cost the connection. */
function isBreak(error: unknown): error is ImapUrlError {
  return hasCode(error, 'CONNECTION_LOST') || hasCode(error, 'PROTOCOL_ERROR') || hasCode(error, 'TOO_LARGE');
}
