/** Makes links, and finds the message of one that has moved. */

import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { messageUrl } from '../call/urls.js';
import { Message } from '../download/message.js';
import { hasCode, ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER, MIB } from '../limits.js';
import { tryFetch } from '../lists/rows.js';
import { type Scope, scopeOf, type ScopeOptions } from '../lists/scope.js';
import type { ResolveOptions } from '../options.js';
import { isThrottle } from '../session/refusals.js';
import { search } from '../session/search.js';
import { fragmentOf } from '../url/parse.js';
import type { ImapMailboxUrl } from '../url/types.js';
import {
  fetchMatches,
  type Folder,
  isFolderGone,
  listFolders,
  type Match,
  type OnFailure,
  programOf,
  searchFolders,
  withArrivals,
} from './account-search.js';
import {
  arrivalSeconds,
  type Fingerprint,
  FINGERPRINT_ITEMS,
  fingerprintInRow,
  fromFragment,
  isSameMessage,
  START_BYTES,
  takeFingerprint,
  toFragment,
} from './fingerprint.js';

/** The options of `locateImapUrl`. Without `mailboxes`, it looks in every mailbox. */
export interface LocateOptions extends ResolveOptions, ScopeOptions {}

const DAY = 86_400;
/** Up to so many candidates, of so many bytes together, are read without a round trip for their arrival times first. */
const FEW = { messages: 500, bytes: MIB };
const CANDIDATES_AT_ONCE = 100;

/** The failures that one mailbox or message can cause, while the rest of the account works. */
const OF_ONE_MAILBOX = [
  'MAILBOX_NOT_FOUND',
  'STALE_URL',
  'SERVER_REFUSED',
  'UNSUPPORTED',
  'CONNECTION_LOST',
  'PROTOCOL_ERROR',
  'TOO_LARGE',
] as const;

export function link(target: Target): Promise<string> {
  if (!isKind(target, 'message') || isSigned(target)) wrongKind('linkImapUrl', 'a message URL that is not signed');
  return target.leavingNothing(async () => {
    const message = await Message.locate(target);
    const { uid, section } = message;
    const [fingerprint] = await Promise.all([takeFingerprint(message), section && message.part()]);
    const part = { section: section || undefined, partial: target.url.partial };
    return `${messageUrl(target, uid, part)}#${toFragment(fingerprint)}`;
  });
}

export function locate(target: Target, given: string | URL, options?: LocateOptions): Promise<string> {
  const fragment = fragmentOf(given);
  if (!fragment || !isKind(target, 'message')) wrongKind('locateImapUrl', 'a link from linkImapUrl, with its fragment');
  const linked = fromFragment(fragment);
  const scope = scopeOf(target, options);
  const { mailbox, uidValidity, uid = 0, section, partial } = target.url;
  return target.leavingNothing(async () => {
    await target.access();
    // Some servers use a UID again under the same UIDVALIDITY, so even the message at the old place has to match.
    const [atOldPlace] = await Promise.allSettled([isLinkedMessage(linked, target.at(mailbox, uidValidity), uid)]);
    if (atOldPlace.status === 'rejected') passOver(atOldPlace.reason);
    else if (atOldPlace.value) return String(given);

    const found = await findMoved(target, scope, linked);
    if (found) return `${messageUrl(found.folder.target, found.uid, { section, partial })}#${fragment}`;
    // The search may not have covered the old place, where the message may still be.
    if (atOldPlace.status === 'rejected' && !isFolderGone(atOldPlace.reason)) throw atOldPlace.reason as Error;
    const where = scope.mailboxes || scope.exclude ? 'none of the chosen mailboxes' : 'no other mailbox';
    const problem = `The linked message is no longer in ${JSON.stringify(mailbox)}, and ${where} has it`;
    throw new ImapUrlError('MESSAGE_NOT_FOUND', `${problem}; it may have been deleted.`);
  });
}

/**
 * The first search is for the exact size, which as a rule leaves one candidate. Courier and Mailutils count sizes in
 * another way when they search, so the second allows for that. A message can be moved behind a search as it goes
 * through the mailboxes, so the third repeats the second before the message is said to be gone.
 */
async function findMoved(target: Target, scope: Scope, linked: Fingerprint): Promise<Match | undefined> {
  const { size } = linked;
  const exact = { larger: size - 1, smaller: size + 1 };
  const rough = { larger: Math.floor(size / 2) - 1, smaller: 2 * size + 1000 };
  let failure: unknown;
  for (const sizes of [exact, rough, rough]) {
    failure = undefined;
    const onFailure: OnFailure = (error) => {
      passOver(error);
      failure ??= error;
    };
    const folders = await listFolders(target, scope);
    const program = candidateProgram(linked, sizes);
    const candidates = await searchFolders(folders, (mailbox) => search(mailbox, program), onFailure);
    const [found] = await keepLinked(linked, candidates, onFailure);
    if (found) return found;
  }
  if (failure) throw failure as Error;
  return undefined;
}

/** Servers compare whole days in a zone of their own, and some leave out the day of SINCE, hence the margins. */
function candidateProgram({ arrival }: Fingerprint, { larger, smaller }: { larger: number; smaller: number }): string {
  const day = (offset: number): Date => new Date((Math.floor(arrival / DAY) + offset) * DAY * 1000);
  // Servers search only for the days that 31 bits of seconds hold.
  const isSearchable = arrival > 3 * DAY && arrival < 2 ** 31 - 3 * DAY;
  return programOf({
    ...(isSearchable && { since: day(-2), before: day(2) }),
    ...(larger > 0 && { larger }),
    ...(smaller <= MAX_NUMBER && { smaller }),
  });
}

/** Those of the candidates that are the linked message, in their order. */
async function keepLinked(linked: Fingerprint, matches: Match[], onFailure: OnFailure): Promise<Match[]> {
  const areFew = matches.length <= FEW.messages && matches.length * Math.min(linked.size, START_BYTES) <= FEW.bytes;
  const mayBeIt = ({ arrival }: Match): boolean => arrival === undefined || arrivalSeconds(arrival) === linked.arrival;
  const candidates = areFew ? matches : (await withArrivals(matches, onFailure)).filter(mayBeIt);
  if (candidates.length > LIMITS.linkCandidates) {
    const problem = `More than the limit of ${LIMITS.linkCandidates} messages have the link's arrival time and size`;
    throw new ImapUrlError('TOO_LARGE', `${problem}; look in fewer mailboxes.`);
  }

  async function compare(folder: Folder, uids: number[]): Promise<Match[]> {
    const { rows } = await tryFetch(folder.target, uids, FINGERPRINT_ITEMS);
    const verdicts = await Promise.all(
      uids.map(async (uid) => {
        const taken = fingerprintInRow(rows.get(uid));
        return taken ? isSameMessage(linked, taken) : isLinkedMessage(linked, folder.target, uid).catch(onFailure);
      }),
    );
    return uids.filter((_, index) => verdicts[index]).map((uid) => ({ folder, uid }));
  }
  return fetchMatches(candidates, CANDIDATES_AT_ONCE, compare, onFailure);
}

async function isLinkedMessage(linked: Fingerprint, target: Target<ImapMailboxUrl>, uid: number): Promise<boolean> {
  try {
    return isSameMessage(linked, await takeFingerprint(new Message(target, uid, '')));
  } catch (error) {
    if (hasCode(error, 'MESSAGE_NOT_FOUND')) return false;
    throw error;
  }
}

/** Throws the error, unless the message may still be found in another mailbox. */
function passOver(error: unknown): void {
  if (isThrottle(error) || !OF_ONE_MAILBOX.some((code) => hasCode(error, code))) throw error;
}
