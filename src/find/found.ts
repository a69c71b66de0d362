/** The list entries of the messages that a search of an account has found. */

import { type MessageEntry, messageEntries } from '../lists/messages.js';
import type { Details } from '../lists/settings.js';
import { fetchMatches, type Folder, type Match } from './account-search.js';

/** What `searchImapAccount` and `threadImapUrl` give. */
export interface FoundMessages {
  /** The entries that `listImapUrl` would give for them. */
  messages: MessageEntry[];
  /** Whether a limit was reached, so that there are more messages, or for a conversation may be. */
  truncated: boolean;
}

export interface Found extends Match {
  entry: MessageEntry;
}

/** A message that has gone since it matched, or that the server cannot give, is left out. */
export function withEntries(matches: readonly Match[], details: Details): Promise<Found[]> {
  const fetch = async (folder: Folder, uids: number[]): Promise<Found[]> =>
    (await messageEntries(folder.target, uids, details)).map((entry) => ({ folder, uid: entry.uid, entry }));
  return fetchMatches(matches, Infinity, fetch);
}

/** Leaves out each message that `mayBeLeftOut` and that is a copy of an earlier one. */
export function withoutCopies(all: readonly Found[], mayBeLeftOut: (copy: Found, first: Found) => boolean): Found[] {
  const firsts = new Map<string, Found>();
  return all.filter((found) => {
    const { internalDate, size, envelope } = found.entry;
    const key = JSON.stringify([internalDate, size, envelope]);
    const first = firsts.get(key);
    if (!first) firsts.set(key, found);
    return !first || !mayBeLeftOut(found, first);
  });
}

/** Whether one of two equal entries is only a virtual mailbox's view of the other. */
export function isViewOf(copy: Match, first: Match): boolean {
  return copy.folder !== first.folder && (copy.folder.isVirtual || first.folder.isVirtual);
}
