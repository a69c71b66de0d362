import type { Envelope } from '../mime/envelope.js';
import { listOf, numberOf, textOf } from '../connection/tokens.js';
import { invalidOption } from '../errors.js';
import type { ListOptions } from '../options.js';
import { simpleItem } from '../plan/fetch.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { listMailboxes, type Mailbox } from '../session/list.js';
import { search } from '../session/search.js';
import { isServerTrouble } from '../session/refusals.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { isKind, wrongKind } from './open.js';
import { wholeNumber } from './settings.js';
import type { Target } from './target.js';
import { mailboxUrl, messageUrlPrefix } from './uri-list.js';

export interface MailboxEntry extends Mailbox {
  kind: 'mailbox';
  url: string;
}

export interface MessageEntry {
  kind: 'message';
  url: string;
  uid: number;
  /** As the server reports it. */
  size: number;
  flags: string[];
  /** When the server received the message. */
  internalDate: Date;
  envelope: Envelope;
}

interface Paging {
  newest: boolean;
  offset: number;
  limit: number;
}

const SUMMARY = ['FLAGS', 'INTERNALDATE', 'RFC822.SIZE', 'ENVELOPE'].map(simpleItem);
const FIRST_PAGE = 100;
const MAX_PAGE = 1000;

/** Holds no connection while the consumer has an entry, so the consumer may use the pool too. */
export async function* list(open: () => Target, options?: ListOptions): AsyncGenerator<MailboxEntry | MessageEntry> {
  const target = open();
  const paging = pagingOf(options);
  if (isKind(target, 'message')) wrongKind('listImapUrl', 'a server, mailbox or search URL');
  const pages = isKind(target, 'mailbox') ? messagePages(target, paging) : mailboxPages(target, paging);
  for await (const page of pages) {
    for (const entry of page) {
      target.settings.signal?.throwIfAborted();
      yield entry;
    }
  }
}

function pagingOf({ order = 'oldest', offset = 0, limit = Infinity }: ListOptions = {}): Paging {
  if (order !== 'oldest' && order !== 'newest') invalidOption('order', "must be 'oldest' or 'newest'");
  return {
    newest: order === 'newest',
    offset: wholeNumber('offset', offset, 0),
    limit: wholeNumber('limit', limit, 0),
  };
}

async function* mailboxPages(target: Target, { offset, limit }: Paging): AsyncGenerator<MailboxEntry[]> {
  const mailboxes = (await target.onServer(listMailboxes)).slice(offset, offset + limit);
  yield mailboxes.map((mailbox) => ({ kind: 'mailbox', url: mailboxUrl(target, mailbox.name), ...mailbox }));
}

async function* messagePages(target: Target<ImapMailboxUrl>, paging: Paging): AsyncGenerator<MessageEntry[]> {
  const uids = await chooseUids(target, paging);
  const { readEnvelope } = await import('../mime/envelope.js');
  const prefix = messageUrlPrefix(target);
  for (let start = 0, size = FIRST_PAGE; start < uids.length; start += size, size = Math.min(2 * size, MAX_PAGE)) {
    const page = [...uids.subarray(start, start + size)];
    const rows = await fetchSummaries(target, page);
    yield page.flatMap((uid): MessageEntry | [] => {
      const row = rows.get(uid);
      // It has been expunged since the search.
      if (!row?.get('ENVELOPE')) return [];
      return {
        kind: 'message',
        url: prefix + uid,
        uid,
        size: numberOf(row.get('RFC822.SIZE')) ?? 0,
        // \Recent belongs to a connection, not to the message.
        flags: listOf(row.get('FLAGS')).flatMap((flag) => textOf(flag)?.match(/^(?!\\Recent$).+/i)?.[0] ?? []),
        internalDate: new Date(textOf(row.get('INTERNALDATE'))?.replace(/(\d)-(\w+)-/, '$1 $2 ') ?? NaN),
        envelope: readEnvelope(row.get('ENVELOPE')) ?? {},
      };
    });
  }
}

/** The UIDs to list, in order. Without a search, the page is asked for by position, so the rest is never sent. */
function chooseUids(target: Target<ImapMailboxUrl>, { newest, offset, limit }: Paging): Promise<Uint32Array> {
  return target.inMailbox(async (session, { exists }) => {
    const program = target.url.search;
    if (program !== undefined || (offset === 0 && limit >= exists)) {
      const all = await search(session, program);
      return (newest ? all.reverse() : all).slice(offset, offset + limit);
    }
    const count = Math.min(limit, exists - offset);
    if (count <= 0) return new Uint32Array();
    const first = newest ? exists - offset - count + 1 : offset + 1;
    const uids = await search(session, `${first}:${first + count - 1}`);
    return newest ? uids.reverse() : uids;
  });
}

function fetchSummaries(target: Target<ImapMailboxUrl>, uids: number[]): Promise<Map<number, Row>> {
  return target.inMailbox(async (session) => {
    const reply = new FetchReply(new Set(uids), SUMMARY);
    await reply.run(session);
    const { refusal } = reply;
    // A NO for messages that are gone still leaves the others (RFC 2180 section 4.1.2).
    if (refusal && (isServerTrouble(refusal) || !(reply.expunged || /no longer exist|expunged/i.test(refusal.text)))) {
      throw session.refusal(refusal, 'SERVER_REFUSED', 'The server refused to fetch the summaries.');
    }
    return reply.rows;
  });
}
