/** A message's conversation, from all of an account's mailboxes. A server's own THREAD covers only one mailbox. */

import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { Message } from '../download/message.js';
import { LIMITS } from '../limits.js';
import { type MessageEntry, messageEntries } from '../lists/messages.js';
import { scopeOf, type ScopeOptions } from '../lists/scope.js';
import { type Details, detailsOf } from '../lists/settings.js';
import type { ListOptions, ResolveOptions } from '../options.js';
import { simpleItem } from '../plan/fetch.js';
import { search } from '../session/search.js';
import { rawOf } from '../wire/tokens.js';
import { againIfFoldersChange, type Folder, listFolders, type Match, searchFolders } from './account-search.js';
import { type Found, type FoundMessages, isViewOf, withEntries, withoutCopies } from './found.js';
import { ID_FIELDS, type MessageIds, messageIds, searchesFor } from './message-ids.js';

/** The options of `threadImapUrl`. Without `mailboxes` and `exclude`, it looks in all but the trash and junk. */
export interface ThreadOptions extends ResolveOptions, ScopeOptions, Pick<ListOptions, 'preview' | 'headerFields'> {}

interface Members {
  /** The named message is the first. */
  members: Found[];
  truncated: boolean;
}

type Candidate = Found & MessageIds;

/** So that one mail with hundreds of IDs cannot use up the limit before the other messages' IDs are known. */
const IDS_PER_ROUND = 120;
const WITH_IDS: Details = { preview: false, headerFields: ID_FIELDS };
const GMAIL_THREAD = simpleItem('X-GM-THRID');

export function thread(target: Target, options: ThreadOptions = {}): Promise<FoundMessages> {
  if (!isKind(target, 'message') || isSigned(target)) wrongKind('threadImapUrl', 'a message URL that is not signed');
  const { mailboxes, exclude = mailboxes ? undefined : ['trash', 'junk'] } = options;
  const scope = scopeOf(target, { mailboxes, exclude });
  const details = detailsOf(options);

  const run = async (): Promise<FoundMessages> => {
    const message = await Message.locate(target);
    const { uid } = message;
    await target.access();
    const own = target.at(target.url.mailbox, target.uidValidity);
    const [entries, folders] = await Promise.all([
      messageEntries(own, [uid], WITH_IDS),
      listFolders(target, scope, own),
    ]);
    target.uidValidity ??= own.uidValidity;
    const entry = entries[0] ?? (await message.missing('the summary'));
    const named = { folder: folders.find((folder) => folder.target === own) as Folder, uid, entry };

    const gmailThread = (await target.offers('X-GM-EXT-1')) ? rawOf((await message.fetch(GMAIL_THREAD)).value) : '';
    const { members, truncated } = /^\d{1,20}$/.test(gmailThread ?? '')
      ? await joinByGmail(named, folders, gmailThread as string)
      : await joinByIds(named, folders);
    return { messages: await present(members, folders, details), truncated };
  };
  return target.leavingNothing(() => againIfFoldersChange(run));
}

/** Gmail is reported not to search References, and has a number for each conversation. */
async function joinByGmail(named: Found, folders: Folder[], gmailThread: string): Promise<Members> {
  const matches = await searchFolders(folders, (mailbox) => search(mailbox, `X-GM-THRID ${gmailThread}`));
  const others = matches.filter(({ folder, uid }) => folder !== named.folder || uid !== named.uid);
  const room = LIMITS.threadMessages - 1;
  const found = await withEntries(others.slice(0, room), { preview: false });
  return { members: [named, ...found], truncated: others.length > room };
}

/** Searches for the IDs that are known, and then for those that the matches add, until there are no new ones. */
async function joinByIds(named: Found, folders: Folder[]): Promise<Members> {
  const members = [withIds(named)];
  /** Messages that a search has matched, as by a piece of an ID, and that share no whole ID with a member so far. */
  const strangers = new Set<Candidate>();
  const keyOf = ({ folder, uid }: Match): string => `${uid} ${folder.name}`;
  const seen = new Set([keyOf(named)]);
  const searched = new Set<string>();

  for (let round = 0; ; round++) {
    const unsearched = idsByImportance(members).filter((id) => !searched.has(id));
    if (unsearched.length === 0) return { members, truncated: members.some(({ isCut }) => isCut) };
    const ids = unsearched.slice(0, Math.min(IDS_PER_ROUND, LIMITS.threadIds - searched.size));
    if (ids.length === 0 || round === LIMITS.threadRounds) return { members, truncated: true };
    for (const id of ids) searched.add(id);

    const replies = await Promise.all(
      searchesFor(ids).map((program) => searchFolders(folders, (mailbox) => search(mailbox, program))),
    );
    const room = LIMITS.threadMessages - seen.size;
    const unseen: Match[] = [];
    for (const match of replies.flat()) {
      if (unseen.length > room || seen.has(keyOf(match))) continue;
      seen.add(keyOf(match));
      unseen.push(match);
    }
    for (const found of await withEntries(unseen.slice(0, room), WITH_IDS)) strangers.add(withIds(found));
    admit(members, strangers);
    if (unseen.length > room) return { members, truncated: true };
  }
}

function withIds({ entry: { headers = [], ...entry }, ...found }: Found): Candidate {
  return { ...found, entry, ...messageIds(headers) };
}

/** Each member's first ID, then each one's second, and so on. */
function idsByImportance(members: readonly Candidate[]): string[] {
  const byRank: string[][] = [];
  for (const { ids } of members) ids.forEach((id, rank) => (byRank[rank] ??= []).push(id));
  return [...new Set(byRank.flat())];
}

/** Moves to `members` each stranger that shares an ID with one of them, or with another that is moved. */
function admit(members: Candidate[], strangers: Set<Candidate>): void {
  const holders = new Map<string, Candidate[]>();
  for (const stranger of strangers) {
    for (const id of stranger.ids) {
      if (!holders.get(id)?.push(stranger)) holders.set(id, [stranger]);
    }
  }
  // The loop also comes to the members that it adds.
  for (const { ids } of members) {
    for (const id of ids) {
      for (const holder of holders.get(id) ?? []) if (strangers.delete(holder)) members.push(holder);
      holders.delete(id);
    }
  }
}

/** The members' entries as the caller wants them: each message once, oldest first. */
async function present([named, ...others]: Found[], folders: Folder[], details: Details): Promise<MessageEntry[]> {
  const byFolder = others.sort((a, b) => folders.indexOf(a.folder) - folders.indexOf(b.folder) || a.uid - b.uid);
  const isCopy = (copy: Found, first: Found): boolean =>
    copy.entry.envelope.messageId !== undefined || isViewOf(copy, first);
  const distinct = withoutCopies([named as Found, ...byFolder], isCopy);
  const found = details.preview || details.headerFields ? await withEntries(distinct, details) : distinct;
  const dateOf = ({ envelope, internalDate }: MessageEntry): number => (envelope.date ?? internalDate).getTime();
  return found
    .map(({ entry }) => entry)
    .sort((a, b) => dateOf(a) - dateOf(b) || +a.internalDate - +b.internalDate || a.uid - b.uid);
}
