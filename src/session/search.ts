import { malformed } from '../connection/failures.js';
import type { Data, Status } from '../connection/lines.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER } from '../limits.js';
import { uidSets } from '../plan/fetch.js';
import type { Work } from '../plan/flight.js';
import { planSearch } from '../plan/search.js';
import type { Step } from '../plan/step.js';
import type { MailboxSession, Query } from './mailbox-session.js';
import { isServerTrouble, stoppedAt } from './refusals.js';

/** Enough for the limit of matches on a server that looks at 1,000 messages at a time. */
const MAX_ROUNDS = LIMITS.matches / 1000;

/** Collects a reply to UID SEARCH. The server may send no SEARCH line, several, or ESEARCH. */
class SearchReply implements Query {
  readonly steps: readonly Step[];
  readonly usesPositions?: boolean;
  readonly uids: number[] = [];
  refusal?: Status;
  /** Says that the server has not looked at every message. */
  limit?: Status;

  constructor(
    { steps, usesPositions }: Work,
    private readonly room = LIMITS.matches as number,
  ) {
    this.steps = steps;
    this.usesPositions = usesPositions;
  }

  untagged(line: Data | Status): boolean {
    const known = this.uids.length;
    if (line.kind === 'data') addUids(this.uids, uidList(line), this.room);
    else if (stoppedAt(line) !== undefined) return Boolean((this.limit = line));
    return this.uids.length > known;
  }

  done(status: Status): void {
    if (status.result !== 'OK') this.refusal = status;
    else if (stoppedAt(status) !== undefined) this.limit = status;
  }
}

/** The UIDs that match, ascending. */
export function search(mailbox: MailboxSession, program: string | undefined): Promise<Uint32Array> {
  return searchAll(mailbox, (below) => planSearch(mailbox.session.state, program, below));
}

/**
 * Those of the UIDs that the mailbox has, opened anew, and perhaps others. Only this is evidence that a message is gone.
 * A server that has just answered a set of UIDs with BAD is not trusted to search for one.
 */
export async function existing(
  mailbox: MailboxSession,
  uids: Iterable<number>,
  refusal?: Status,
): Promise<Set<number>> {
  mailbox.doubt();
  if (refusal?.result === 'BAD') return new Set(await search(mailbox, undefined));
  const sets = uidSets(uids, LIMITS.commandLineBytes - 50);
  const found = await searchAll(mailbox, (below) => ({
    steps: sets.flatMap((set) => planSearch(mailbox.session.state, `UID ${set}`, below).steps),
  }));
  return new Set(found);
}

async function searchAll(mailbox: MailboxSession, plan: (below: number | undefined) => Work): Promise<Uint32Array> {
  const { session } = mailbox;
  let uids: number[] = [];
  for (let below: number | undefined, rounds = 1; below !== 1; rounds++) {
    const reply = await mailbox.ask(() => new SearchReply(plan(below), LIMITS.matches - uids.length));
    const { refusal, limit } = reply;
    if (refusal && (isServerTrouble(refusal) || refusal.code === 'BADCHARSET')) {
      throw session.refusal(refusal, 'SERVER_REFUSED', 'The server refused UID SEARCH.');
    }
    if (refusal)
      throw session.refusal(refusal, 'SERVER_REFUSED', 'The server refused UID SEARCH', { remedy: 'search' });
    uids = uids.concat(reply.uids);
    if (!limit) break;

    const lowest = stoppedAt(limit) ?? 0;
    if (lowest < 1 || lowest >= (below ?? Infinity) || rounds === MAX_ROUNDS) {
      throw session.refusal(
        limit,
        'SERVER_REFUSED',
        'The server searches only some of the messages; narrow the search.',
      );
    }
    below = lowest;
    mailbox.need.uidValidity ??= mailbox.selection?.uidValidity;
  }
  return Uint32Array.from(uids)
    .sort()
    .filter((uid, index, sorted) => uid !== sorted[index - 1]);
}

function uidList(line: Data): string {
  // A search for MODSEQ adds "(MODSEQ n)" to the line (RFC 7162 section 3.1.5).
  if (line.name === 'SEARCH') return line.rest().split('(', 1)[0] ?? '';
  if (line.name !== 'ESEARCH') return '';
  const words = line.tokens().map((token) => (typeof token === 'string' ? token.toUpperCase() : ''));
  // RFC 4731 section 3.1. "UID" is not required here, since the command was UID SEARCH.
  return words.includes('ALL') ? words[words.indexOf('ALL') + 1] || malformed('an ESEARCH has no set') : '';
}

function addUids(uids: number[], list: string, room: number): void {
  for (const [run] of list.matchAll(/[^ ,]+/g)) {
    const [, one, other = one] = /^(\d+)(?::(\d+))?$/.exec(run) ?? [];
    const first = Math.min(Number(one), Number(other));
    const last = Math.max(Number(one), Number(other));
    if (!(first >= 1 && last <= MAX_NUMBER)) malformed('a search result is not a UID');
    if (uids.length + (last - first) >= room) {
      throw new ImapUrlError('TOO_LARGE', `The search is past the limit of ${LIMITS.matches} matches; narrow it.`);
    }
    for (let uid = first; uid <= last; uid++) uids.push(uid);
  }
}
