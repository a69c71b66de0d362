import { ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER } from '../limits.js';
import { uidSets } from '../plan/fetch.js';
import type { Work } from '../plan/flight.js';
import { ALL_UIDS, planEveryUid, planSearch, planSort, type UidRange } from '../plan/search.js';
import { offers } from '../plan/state.js';
import type { Status } from '../wire/lines.js';
import type { MailboxSession } from './mailbox-session.js';
import { isServerTrouble, stoppedAt } from './refusals.js';
import { SearchReply } from './search-reply.js';

/** Enough for the limit of matches on a server that looks at 1,000 messages at a time. */
const MAX_ROUNDS = LIMITS.matches / 1000;

/** The UIDs that match, ascending. */
export async function search(
  mailbox: MailboxSession,
  program: string | undefined,
  range = ALL_UIDS,
): Promise<Uint32Array> {
  if (range.first > Math.min(range.last, MAX_NUMBER)) return mailbox.open().then(() => new Uint32Array());
  const asked = range !== ALL_UIDS && (await searchesByUid(mailbox)) ? range : ALL_UIDS;
  const found = uidsOf(await searchAll(mailbox, (part) => planSearch(mailbox.session.state, program, part), asked));
  if (range !== ALL_UIDS) return found.filter((uid) => uid >= range.first && uid <= range.last);
  if (!isShort(mailbox, program, found.length)) return found;
  const fetched = uidsOf([await mailbox.ask(() => new SearchReply(planEveryUid(), LIMITS.matches, true))]);
  if (!isShort(mailbox, program, fetched.length)) return fetched;
  const told = `${Math.max(found.length, fetched.length)} of the ${mailbox.selection?.exists} messages`;
  throw new ImapUrlError('SERVER_REFUSED', `The server names only ${told} in ${JSON.stringify(mailbox.need.mailbox)}.`);
}

/** GNU Mailutils takes the UIDs in a search for positions. A server with UIDPLUS has had to get UIDs right. */
function searchesByUid({ session }: MailboxSession): Promise<boolean> {
  return session.offers('UIDPLUS');
}

/** Whether a reply that should name every message names fewer than were there throughout. */
function isShort({ selection }: MailboxSession, program: string | undefined, count: number): boolean {
  const isForAll = program === undefined || program.toUpperCase() === 'ALL';
  return isForAll && selection !== undefined && count < selection.exists - selection.arrivals;
}

/** The number of matches, which a server with ESEARCH tells without sending them. */
export async function countMatches(mailbox: MailboxSession, program: string): Promise<number> {
  const { state } = mailbox.session;
  const replies = await searchAll(mailbox, (part) => planSearch(state, program, part, offers(state, 'ESEARCH')));
  return replies.reduce((sum, reply) => sum + (reply.count ?? uidsOf([reply]).length), 0);
}

/** The UIDs that match, in the server's order by `key`. Undefined if it cannot or will not sort them all. */
export async function sortMatches(
  mailbox: MailboxSession,
  key: string,
  program: string | undefined,
): Promise<Uint32Array | undefined> {
  const { session } = mailbox;
  if (!(await session.offers('SORT'))) return undefined;
  const { uids, refusal, limit } = await mailbox.ask(() => new SearchReply(planSort(session.state, key, program)));
  return refusal || limit || isShort(mailbox, program, uids.length) ? undefined : Uint32Array.from(new Set(uids));
}

/**
 * Those of the UIDs that the mailbox has, opened anew, and perhaps others. Only this is evidence that a message is gone.
 * A server is not trusted to search for a set of UIDs if it lacks UIDPLUS, or has just answered one with BAD.
 */
export async function existing(
  mailbox: MailboxSession,
  uids: Iterable<number>,
  refusal?: Status,
): Promise<Set<number>> {
  mailbox.doubt();
  if (refusal?.result === 'BAD' || !offers(mailbox.session.state, 'UIDPLUS'))
    return new Set(await search(mailbox, undefined));
  const sets = uidSets(uids, LIMITS.commandLineBytes - 50);
  const found = await searchAll(mailbox, (part) => ({
    steps: sets.flatMap((set) => planSearch(mailbox.session.state, `UID ${set}`, part).steps),
  }));
  return new Set(uidsOf(found));
}

/** One reply for each round that the server needs. */
async function searchAll(
  mailbox: MailboxSession,
  plan: (part: UidRange) => Work,
  range = ALL_UIDS,
): Promise<SearchReply[]> {
  const { session } = mailbox;
  const replies: SearchReply[] = [];
  let room: number = LIMITS.matches;
  const { first } = range;
  for (let { last } = range; first <= last;) {
    const reply = await mailbox.ask(() => new SearchReply(plan({ first, last }), room));
    const { refusal, limit } = reply;
    if (refusal && (isServerTrouble(refusal) || refusal.code === 'BADCHARSET')) {
      throw session.refusal(refusal, 'SERVER_REFUSED', 'The server refused UID SEARCH.');
    }
    if (refusal)
      throw session.refusal(refusal, 'SERVER_REFUSED', 'The server refused UID SEARCH', { remedy: 'search' });
    replies.push(reply);
    room -= reply.uids.length;
    if (!limit) break;

    const lowest = stoppedAt(limit) ?? 0;
    if (lowest < 1 || lowest > last || replies.length === MAX_ROUNDS) {
      throw session.refusal(
        limit,
        'SERVER_REFUSED',
        'The server searches only some of the messages; narrow the search.',
      );
    }
    last = lowest - 1;
    mailbox.need.uidValidity ??= mailbox.selection?.uidValidity;
  }
  return replies;
}

function uidsOf(replies: SearchReply[]): Uint32Array {
  return Uint32Array.from(([] as number[]).concat(...replies.map(({ uids }) => uids)))
    .sort()
    .filter((uid, index, sorted) => uid !== sorted[index - 1]);
}
