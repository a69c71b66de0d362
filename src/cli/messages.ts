import type { MailboxEntry } from '../lists/mailboxes.js';
import { parseImapUrl } from '../url/parse.js';
import type { SearchQuery } from '../url/search-query.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapServerUrl, ImapUrl } from '../url/types.js';
import { withImapSearch } from '../url/with-search.js';
import type { Call } from './calls.js';
import { readLines } from './input/lines.js';

export function narrowed(url: ImapUrl, searches: SearchQuery[] = []): ImapUrl {
  return searches.reduce((wider, query) => parseImapUrl(withImapSearch(wider, query)), url);
}

export function isWholeMessage({ section, thunderbirdPart, partial }: ImapMessageUrl): boolean {
  return (section ?? thunderbirdPart ?? partial) === undefined;
}

export function accountOf({ host, port, user }: ImapUrl): string {
  return `${host} ${port} ${user ?? ''}`;
}

export function serverOf({ secure, host, port, user, mechanism }: ImapUrl): ImapServerUrl {
  return { kind: 'server', secure, host, port, user, mechanism };
}

export function mailboxOf(url: ImapMailboxUrl | ImapMessageUrl): ImapMailboxUrl {
  return { ...serverOf(url), kind: 'mailbox', mailbox: url.mailbox, uidValidity: url.uidValidity };
}

/** For the unsigned URL of a whole message, the search that finds only that one. Any other URL stays as it is. */
export function asSearch(url: ImapUrl): ImapUrl {
  if (url.kind !== 'message' || url.urlauth || !isWholeMessage(url)) return url;
  const { uid, mailIndex, ...mailbox } = url;
  return { ...mailbox, kind: 'mailbox', search: uid === undefined ? `${mailIndex}` : `UID ${uid}` };
}

/** The URLs of a server's mailboxes, or of a mailbox's or search's messages. */
export function listedUrls({ resolver, url, options }: Call): AsyncGenerator<string> {
  return readLines(resolver.stream(url, options));
}

/** The mailboxes of a call's account. */
export async function listedMailboxes({ resolver, url, options }: Call, counts = false): Promise<MailboxEntry[]> {
  const entries: MailboxEntry[] = [];
  for await (const entry of resolver.list(serverOf(url), { ...options, counts })) entries.push(entry as MailboxEntry);
  return entries;
}

/** The messages that a URL names, and their number. */
export async function findMessages(
  call: Call,
  searches: SearchQuery[] = [],
): Promise<{ count: number; messages: IterableIterator<Call<ImapMessageUrl>> }> {
  const { url } = call;
  if (url.kind === 'message' && searches.length === 0) return { count: 1, messages: [{ ...call, url }].values() };

  // The URLs differ only in their UIDs, which take far less memory.
  let first: ImapMessageUrl | undefined;
  const uids: number[] = [];
  for await (const line of listedUrls({ ...call, url: narrowed(asSearch(url), searches) })) {
    first ??= parseImapUrl(line) as ImapMessageUrl;
    uids.push(Number(line.slice(line.lastIndexOf('=') + 1)));
  }
  function* messages(): Generator<Call<ImapMessageUrl>> {
    if (first) for (const uid of uids) yield { ...call, url: { ...first, uid } };
  }
  return { count: uids.length, messages: messages() };
}

/** Says which message failed without quoting its URL, which may hold a token. */
export function placeOf({ url, place }: Call): string | undefined {
  if (url.kind === 'server') return place;
  const uid = url.kind === 'message' && url.uid !== undefined && `UID ${url.uid}`;
  return [place, url.mailbox, uid].filter(Boolean).join(', ');
}
