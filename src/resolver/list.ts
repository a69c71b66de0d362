import { invalidOption } from '../errors.js';
import type { ListOptions } from '../options.js';
import type { Positions } from '../plan/fetch.js';
import { listMailboxes, type Mailbox } from '../session/list.js';
import { uidsAt } from '../session/positions.js';
import { search } from '../session/search.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { isKind, wrongKind } from './open.js';
import { wholeNumber } from './settings.js';
import { fetchSummaries, pageAt, type Summary } from './summaries.js';
import type { Target } from './target.js';
import { mailboxUrl, messageUrlPrefix } from './uri-list.js';

export interface MailboxEntry extends Mailbox {
  kind: 'mailbox';
  url: string;
}

export interface MessageEntry extends Summary {
  kind: 'message';
  url: string;
}

interface Paging {
  newest: boolean;
  offset: number;
  limit: number;
}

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
  const entries = (summaries: Summary[]): MessageEntry[] => {
    const prefix = messageUrlPrefix(target);
    return summaries.map((summary) => ({ kind: 'message', url: prefix + summary.uid, ...summary }));
  };
  const isOnePage = target.url.search === undefined && paging.limit <= FIRST_PAGE;
  const rows = isOnePage && (await pageAt(target, (exists) => positionsOf(paging, exists)));
  if (rows) {
    const uids = [...rows.keys()].sort((a, b) => (paging.newest ? b - a : a - b));
    return yield entries(await fetchSummaries(target, uids, rows));
  }
  const uids = await chooseUids(target, paging);
  for (let start = 0, size = FIRST_PAGE; start < uids.length; start += size, size = Math.min(2 * size, MAX_PAGE)) {
    yield entries(await fetchSummaries(target, [...uids.subarray(start, start + size)]));
  }
}

function positionsOf({ newest, offset, limit }: Paging, exists: number): Positions {
  const count = Math.max(0, Math.min(limit, exists - offset));
  const first = count === 0 ? 1 : newest ? exists - offset - count + 1 : offset + 1;
  return { first, last: first + count - 1 };
}

/** The UIDs to list, in order. Without a search, a part of the mailbox is asked for by position, so the rest is never sent. */
function chooseUids(target: Target<ImapMailboxUrl>, paging: Paging): Promise<Uint32Array> {
  const { newest, offset, limit } = paging;
  return target.inMailbox(async (mailbox) => {
    const program = target.url.search;
    if (program !== undefined || (offset === 0 && limit === Infinity)) {
      const all = await search(mailbox, program);
      return (newest ? all.reverse() : all).slice(offset, offset + limit);
    }
    const uids = await uidsAt(mailbox, (exists) => positionsOf(paging, exists));
    return newest ? uids.reverse() : uids;
  });
}
