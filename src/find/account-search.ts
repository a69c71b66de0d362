/**
 * A search of many mailboxes, in steps. Each step starts a request for every mailbox at once, so that the pool can send
 * them in one round trip.
 */

import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type MailboxEntry, mailboxEntries } from '../lists/mailboxes.js';
import { tryFetch } from '../lists/rows.js';
import { chooseMailboxes, isVirtual, type Scope } from '../lists/scope.js';
import { readInternalDate } from '../mime/summary.js';
import { simpleItem } from '../plan/fetch.js';
import { listMailboxes } from '../session/list.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { parseImapUrl } from '../url/parse.js';
import type { SearchQuery } from '../url/search-query.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { withImapSearch } from '../url/with-search.js';

/** One mailbox of the search. */
export interface Folder {
  name: string;
  /** It holds all the steps to one UIDVALIDITY. */
  target: Target<ImapMailboxUrl>;
  isVirtual: boolean;
}

export interface Match {
  folder: Folder;
  uid: number;
  /** In milliseconds, once it has been asked for and the server has told it. */
  arrival?: number;
}

/** Gets the failure of one mailbox's request. If it returns, the step goes on without that request's results. */
export type OnFailure = (error: unknown) => void;

/** The requests that are started together. It keeps an account with thousands of mailboxes from filling the queue. */
const REQUESTS_AT_ONCE = 200;
/** The most messages that some servers take in one command (RFC 9738). */
const ARRIVALS_AT_ONCE = 1000;
/** The least rank of a virtual mailbox. */
const VIRTUAL = 2;
const ARRIVAL = simpleItem('INTERNALDATE');

/**
 * The mailboxes in a scope, and that of `own` in any case. Those where a message belongs come first, then the trash
 * and junk, then the virtual ones. One that the caller has named is tried even if it is not listed.
 */
export async function listFolders(target: Target, scope: Scope, own?: Target<ImapMailboxUrl>): Promise<Folder[]> {
  const listed = await mailboxEntries(target, await target.onServer((session) => listMailboxes(session, true)));
  const entries = new Map(listed.map((entry) => [entry.name, entry]));
  const names = new Set([
    ...(own ? [own.url.mailbox] : []),
    ...chooseMailboxes(scope, listed).map(({ name }) => name),
    ...[...(scope.mailboxes?.names ?? [])].filter((name) => !entries.has(name) && !scope.exclude?.names.has(name)),
  ]);
  return [...names]
    .sort((a, b) => rankOf(entries.get(a)) - rankOf(entries.get(b)))
    .map((name) => ({
      name,
      target: name === own?.url.mailbox ? own : target.at(name),
      isVirtual: rankOf(entries.get(name)) >= VIRTUAL,
    }));
}

function rankOf(entry: MailboxEntry | undefined): number {
  // A message leaves the view of flagged mail sooner than that of all mail.
  if (entry && isVirtual(entry)) return entry.role === 'all' ? VIRTUAL : VIRTUAL + 1;
  return entry?.role === 'trash' || entry?.role === 'junk' ? 1 : 0;
}

/** A query as the arguments of SEARCH, checked as those of a URL are. */
export function programOf(query: SearchQuery): string {
  return (parseImapUrl(withImapSearch('imap://localhost/INBOX', query)) as ImapMailboxUrl).search as string;
}

/** Runs `find` in each mailbox. The matches are in the order of the mailboxes. */
export async function searchFolders(
  folders: readonly Folder[],
  find: (mailbox: MailboxSession) => Promise<Uint32Array>,
  onFailure?: OnFailure,
): Promise<Match[]> {
  let count = 0;
  async function searchOne(folder: Folder): Promise<Match[]> {
    const uids = await folder.target.inMailbox(find);
    if ((count += uids.length) <= LIMITS.matches) return Array.from(uids, (uid) => ({ folder, uid }));
    throw new ImapUrlError('TOO_LARGE', `The search is past the limit of ${LIMITS.matches} matches; narrow it.`);
  }
  return inGroups(folders, searchOne, onFailure);
}

/** Runs `fetch` for the matches of each mailbox, with at most `pageSize` of their UIDs at a time. */
export function fetchMatches<Result>(
  matches: readonly Match[],
  pageSize: number,
  fetch: (folder: Folder, uids: number[]) => Promise<Result[]>,
  onFailure?: OnFailure,
): Promise<Result[]> {
  const pages: { folder: Folder; uids: number[] }[] = [];
  const lastPages = new Map<Folder, number[]>();
  for (const { folder, uid } of matches) {
    const last = lastPages.get(folder);
    if (last && last.length < pageSize) last.push(uid);
    else {
      const uids = [uid];
      lastPages.set(folder, uids);
      pages.push({ folder, uids });
    }
  }
  return inGroups(pages, ({ folder, uids }) => fetch(folder, uids), onFailure);
}

/** The matches with their arrival times. One that the server says nothing of is kept, since it may still be there. */
export function withArrivals(matches: readonly Match[], onFailure?: OnFailure): Promise<Match[]> {
  async function fetch(folder: Folder, uids: number[]): Promise<Match[]> {
    const { rows } = await tryFetch(folder.target, uids, [ARRIVAL]);
    return uids.map((uid) => {
      const value = rows.get(uid)?.get(ARRIVAL.key);
      return { folder, uid, arrival: value ? (readInternalDate(value)?.getTime() ?? 0) : undefined };
    });
  }
  return fetchMatches(matches, ARRIVALS_AT_ONCE, fetch, onFailure);
}

async function inGroups<Item, Result>(
  items: readonly Item[],
  run: (item: Item) => Promise<Result[]>,
  onFailure?: OnFailure,
): Promise<Result[]> {
  const results: (Result[] | void)[] = [];
  for (let start = 0; start < items.length; start += REQUESTS_AT_ONCE) {
    const group = items.slice(start, start + REQUESTS_AT_ONCE);
    results.push(...(await Promise.all(group.map((item) => run(item).catch(onFailure)))));
  }
  return results.flatMap((result) => result ?? []);
}

/** Whether an error says that a mailbox was renamed, deleted or replaced. */
export function isFolderGone(error: unknown): boolean {
  return hasCode(error, 'MAILBOX_NOT_FOUND') || hasCode(error, 'STALE_URL');
}

/** Runs a search once more, from its list of mailboxes on, if one of them has gone under it. */
export function againIfFoldersChange<Result>(search: () => Promise<Result>): Promise<Result> {
  return search().catch((error: unknown) => {
    if (isFolderGone(error)) return search();
    throw error;
  });
}
