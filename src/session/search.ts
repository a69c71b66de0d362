import { adviceOf, ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER } from '../limits.js';
import { uidSets } from '../plan/fetch.js';
import type { Work } from '../plan/flight.js';
import { ALL_UIDS, planEveryUid, planSearch, planSort, type UidRange } from '../plan/search.js';
import { type ConnectionState, offers } from '../plan/state.js';
import type { Status } from '../wire/lines.js';
import { NOT_NOW } from './login.js';
import type { MailboxSession } from './mailbox-session.js';
import { isServerTrouble, says, stoppedAt } from './refusals.js';
import { checkSearch, type SearchResult } from './search-check.js';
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
  const plan = (part: UidRange): Work => planSearch(mailbox.session.state, program, part);
  const inRange = (): Promise<SearchReply[]> => searchAll(mailbox, plan, range);
  const amongAll = (): Promise<SearchReply[]> => searchAll(mailbox, plan);
  const isOverAll = range === ALL_UIDS;
  if (!isOverAll) await mailbox.session.offers('UIDPLUS');
  let found = uidsOf(await (isOverAll ? amongAll() : byUid(mailbox, inRange, amongAll, program)));
  if (!isOverAll) found = found.filter((uid) => uid >= range.first && uid <= range.last);
  await check(mailbox, program, { count: found.length, isOverAll, sample: found[0] });
  if (!isOverAll || !isShort(mailbox, program, found.length)) return found;
  const fetched = uidsOf([await mailbox.ask(() => new SearchReply(planEveryUid(), LIMITS.matches, true))]);
  if (!isShort(mailbox, program, fetched.length)) return fetched;
  const told = `${Math.max(found.length, fetched.length)} of the ${mailbox.selection?.exists} messages`;
  throw new ImapUrlError('SERVER_REFUSED', `The server names only ${told} in ${JSON.stringify(mailbox.need.mailbox)}.`);
}

/** GNU Mailutils takes the UIDs in a search for positions. A server with UIDPLUS has had to get UIDs right. */
function searchesByUid(state: ConnectionState): boolean {
  return offers(state, 'UIDPLUS') && !state.quirks.has('refusesUidKey');
}

/**
 * Runs a search that names UIDs, or the same search among all messages where the server cannot take those. A URL's
 * `program` may be the cause of a refusal, so the account learns only from a search that has none.
 */
function byUid<Found>(
  { session }: MailboxSession,
  withUids: () => Promise<Found>,
  amongAll: () => Promise<Found>,
  program?: string,
): Promise<Found> {
  if (!searchesByUid(session.state)) return amongAll();
  return withUids().catch(async (error: unknown) => {
    if (!(error instanceof ImapUrlError) || adviceOf(error).remedy !== 'search') throw error;
    const found = await amongAll();
    if (program === undefined && !NOT_NOW.test(error.serverText ?? '')) session.state.quirks.add('refusesUidKey');
    return found;
  });
}

async function check(mailbox: MailboxSession, program: string | undefined, result: SearchResult): Promise<void> {
  if (program === undefined) return;
  await checkSearch(mailbox, program, searchesByUid(mailbox.session.state) ? result : { ...result, sample: undefined });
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
  const count = replies.reduce((sum, reply) => sum + (reply.count ?? uidsOf([reply]).length), 0);
  await check(mailbox, program, { count, isOverAll: true, sample: replies[0]?.uids[0] ?? '*' });
  return count;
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
  if (refusal || limit || isShort(mailbox, program, uids.length)) return undefined;
  const sorted = Uint32Array.from(new Set(uids));
  await check(mailbox, program, { count: sorted.length, isOverAll: true, sample: sorted[0] });
  return sorted;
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
  mailbox.invalidate();
  const { state } = mailbox.session;
  const amongAll = (): Promise<Uint32Array> => search(mailbox, undefined);
  if (refusal?.result === 'BAD') return new Set(await amongAll());
  const sets = uidSets(uids, LIMITS.commandLineBytes - 50);
  const plan = (part: UidRange): Work => ({
    steps: sets.flatMap((set) => planSearch(state, `UID ${set}`, part).steps),
  });
  return new Set(await byUid(mailbox, () => searchAll(mailbox, plan).then(uidsOf), amongAll));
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
    // gluon refuses to look for a UID where there is no message.
    if (refusal && mailbox.selection?.exists === 0 && says(refusal.text, reply.steps, /no such message/i)) break;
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
