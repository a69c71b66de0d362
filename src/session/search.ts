import type { Data } from '../connection/lines.js';
import { malformed } from '../connection/failures.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS, MAX_NUMBER } from '../limits.js';
import { planSearch } from '../plan/mailbox.js';
import type { Session } from './session.js';

/** The UIDs that match in the open mailbox, ascending. The server may send no SEARCH line, several, or ESEARCH. */
export async function search(session: Session, program: string | undefined): Promise<Uint32Array> {
  const uids: number[] = [];
  await session.demand(planSearch(session.state, program), {
    untagged(line) {
      const known = uids.length;
      if (line.kind === 'data') addUids(uids, uidList(line));
      return uids.length > known;
    },
  });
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

function addUids(uids: number[], list: string): void {
  for (const [run] of list.matchAll(/[^ ,]+/g)) {
    const [, one, other = one] = /^(\d+)(?::(\d+))?$/.exec(run) ?? [];
    const first = Math.min(Number(one), Number(other));
    const last = Math.max(Number(one), Number(other));
    if (!(first >= 1 && last <= MAX_NUMBER)) malformed('a search result is not a UID');
    if (uids.length + (last - first) >= LIMITS.matches) {
      throw new ImapUrlError('TOO_LARGE', `The search is past the limit of ${LIMITS.matches} matches; narrow it.`);
    }
    for (let uid = first; uid <= last; uid++) uids.push(uid);
  }
}
