/** The FETCH for a page of messages, which keeps what it has brought if it fails. */

import type { Target } from '../call/target.js';
import { hasCode, type ImapUrlError } from '../errors.js';
import { type FetchItem, simpleItem } from '../plan/fetch.js';
import { FetchReply, type Row } from '../session/fetch.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { type Page, pageRows } from '../session/positions.js';
import { refusesAllMessages } from '../session/refusals.js';

interface Attempt {
  rows: Map<number, Row>;
  /** Why rows may be missing, if the server has said or shown that. */
  failure?: ImapUrlError;
}

export const BASICS = ['FLAGS', 'INTERNALDATE', 'RFC822.SIZE'].map(simpleItem);
const SUMMARY = [...BASICS, simpleItem('ENVELOPE')];

/**
 * The rows of a page that is given by position. Undefined unless that goes without a hitch, or if the mailbox is not
 * known to have at most `mostMessages`.
 */
export function fetchPageAt(
  target: Target,
  page: Page,
  extras: FetchItem[],
  mostMessages: number,
): Promise<Map<number, Row> | undefined> {
  let tries = 0;
  const rows = target.inMailbox(async (mailbox) => {
    const { selection } = mailbox.session.state;
    const size = selection?.mailbox === mailbox.need.mailbox ? selection.exists : Infinity;
    return size <= mostMessages && tries++ === 0 ? pageRows(mailbox, page, [...SUMMARY, ...extras]) : undefined;
  });
  return rows.catch((error: unknown) => {
    if (tries === 0 || !isBreak(error)) throw error;
    return undefined;
  });
}

/** The rows that one FETCH brings. */
export async function fetchRows(target: Target, uids: number[], extras: FetchItem[] = []): Promise<Map<number, Row>> {
  return (await tryFetch(target, uids, [...SUMMARY, ...extras])).rows;
}

/** One FETCH, with whatever it has brought if it fails. */
export async function tryFetch(target: Target, uids: number[], items: FetchItem[]): Promise<Attempt> {
  async function run(mailbox: MailboxSession): Promise<Attempt> {
    let reply: FetchReply | undefined;
    try {
      const { rows, refusal } = await mailbox.ask(() => (reply = new FetchReply(new Set(uids), items)));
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
