import { isKind, wrongKind } from '../call/open.js';
import { wholeNumber } from '../call/settings.js';
import type { Target } from '../call/target.js';
import { scopeOf, type ScopeOptions } from '../lists/scope.js';
import { detailsOf } from '../lists/settings.js';
import type { ListOptions, ResolveOptions } from '../options.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { search, sortMatches } from '../session/search.js';
import type { SearchQuery } from '../url/search-query.js';
import {
  againIfFoldersChange,
  type Folder,
  listFolders,
  type Match,
  programOf,
  searchFolders,
  withArrivals,
} from './account-search.js';
import { type FoundMessages, isViewOf, withEntries, withoutCopies } from './found.js';

/** The options of `searchImapAccount`. Without `mailboxes`, it looks in every mailbox. */
export interface SearchOptions extends ResolveOptions, ScopeOptions, Pick<ListOptions, 'preview' | 'headerFields'> {
  /** The most messages to give. Default: 50. */
  limit?: number | undefined;
}

export function searchAccount(target: Target, query: SearchQuery, options: SearchOptions = {}): Promise<FoundMessages> {
  if (!isKind(target, 'server')) wrongKind('searchImapAccount', 'a server URL, as in imaps://joe@host/');
  const program = programOf(query);
  const scope = scopeOf(target, options);
  const details = detailsOf(options);
  const limit = wholeNumber('limit', options.limit ?? 50, 0);

  /** One more than the limit shows that there are more. A server that cannot sort has to give them all. */
  async function findNewest(mailbox: MailboxSession): Promise<Uint32Array> {
    return (await sortMatches(mailbox, 'ARRIVAL', program))?.slice(-limit - 1) ?? search(mailbox, program);
  }

  async function run(): Promise<FoundMessages> {
    const folders = await listFolders(target, scope);
    const order = newestFirst(folders);
    const matches = await searchFolders(folders, findNewest);
    const chosen = matches.length > limit ? firstOf((await withArrivals(matches)).sort(order), limit) : matches;
    const found = await withEntries(chosen, details);
    const dated = found.map((each) => ({ ...each, arrival: each.entry.internalDate.getTime() }));
    const messages = withoutCopies(dated.sort(order), isViewOf).map(({ entry }) => entry);
    return { messages: messages.slice(0, limit), truncated: chosen.length < matches.length || messages.length > limit };
  }
  return target.leavingNothing(() => againIfFoldersChange(run));
}

/** Of messages that came in the same second, those in a virtual mailbox are last. One without a time is first of all. */
function newestFirst(folders: readonly Folder[]): (a: Match, b: Match) => number {
  const places = new Map(folders.map((folder, index) => [folder, index]));
  const placeOf = ({ folder }: Match): number => places.get(folder) as number;
  const timeOf = ({ arrival }: Match): number => arrival ?? Number.MAX_SAFE_INTEGER;
  return (a, b) => timeOf(b) - timeOf(a) || placeOf(a) - placeOf(b) || b.uid - a.uid;
}

/**
 * Enough of the sorted matches to fill the limit. Some do not count towards it, since only their entries can tell whether
 * they will be given: one whose arrival is not known, and one that a virtual mailbox may be showing a second time.
 */
function firstOf(sorted: Match[], limit: number): Match[] {
  const byFolder = new Map<Folder, number>();
  let firstOfSecond: Match | undefined;
  let distinct = 0;
  const end = sorted.findIndex((match) => {
    if (match.arrival === undefined) return false;
    if (firstOfSecond?.arrival !== match.arrival) firstOfSecond = match;
    if (!isViewOf(match, firstOfSecond)) distinct++;
    // The messages of one mailbox are all distinct, whichever others show them too.
    const inFolder = (byFolder.get(match.folder) ?? 0) + 1;
    byFolder.set(match.folder, inFolder);
    return distinct > limit || inFolder > limit;
  });
  return end < 0 ? sorted : sorted.slice(0, end);
}
