import { ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER } from '../limits.js';
import type { Work } from '../plan/flight.js';
import type { Step } from '../plan/step.js';
import { malformed } from '../wire/faults.js';
import type { Data, Status } from '../wire/lines.js';
import { numberOf } from '../wire/tokens.js';
import type { Query } from './mailbox-session.js';
import { stoppedAt } from './refusals.js';

/** Collects a reply to UID SEARCH, UID SORT, or a FETCH of UIDs. The server may send no SEARCH line, several, or ESEARCH. */
export class SearchReply implements Query {
  readonly steps: readonly Step[];
  readonly usesPositions?: boolean;
  readonly uids: number[] = [];
  /** Given in place of the UIDs, where that was asked for. */
  count?: number;
  refusal?: Status;
  /** Says that the server has not looked at every message. */
  limit?: Status;

  constructor(
    { steps, usesPositions }: Work,
    private readonly room = LIMITS.matches as number,
    private readonly isFetch = false,
  ) {
    this.steps = steps;
    this.usesPositions = usesPositions;
  }

  untagged(line: Data | Status): boolean {
    const known = this.uids.length;
    if (line.kind === 'status') return stoppedAt(line) !== undefined && !this.limit && Boolean((this.limit = line));
    // A search for MODSEQ adds "(MODSEQ n)" to the line (RFC 7162 section 3.1.5).
    if (line.name === 'SEARCH' || line.name === 'SORT')
      addUids(this.uids, line.rest().split('(', 1)[0] ?? '', this.room);
    if (line.name === 'FETCH' && this.isFetch)
      addUids(this.uids, /\bUID (\d+)/i.exec(line.rest())?.[1] ?? '', this.room);
    if (line.name === 'ESEARCH') this.#readExtended(line);
    return this.uids.length > known;
  }

  /** RFC 4731 section 3.1. "UID" is not required here, since the command was UID SEARCH. */
  #readExtended(line: Data): void {
    const words = line.tokens().map((token) => (typeof token === 'string' ? token.toUpperCase() : ''));
    const after = (name: string): string | undefined =>
      words.includes(name)
        ? words[words.indexOf(name) + 1] || malformed(`an ESEARCH has nothing after ${name}`)
        : undefined;
    this.count = numberOf(after('COUNT')) ?? this.count;
    addUids(this.uids, after('ALL') ?? '', this.room);
  }

  done(status: Status): void {
    if (status.result !== 'OK') this.refusal = status;
    else if (stoppedAt(status) !== undefined) this.limit = status;
  }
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
