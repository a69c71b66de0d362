import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { search, sortMatches } from '../session/search.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { fetchRows } from './rows.js';
import type { SortKey } from './settings.js';
import { summarize, type Summary } from './summaries.js';

const PAGE = 1000;
/** Texts that agree this far count as equal, which bounds the work that a hostile one can cause. */
const MAX_LENGTH = 500;

/** What RFC 5256 section 3 sorts by. */
const VALUES: Record<SortKey, (summary: Summary) => number | string> = {
  date: ({ envelope, internalDate }) => (envelope.date ?? internalDate).getTime(),
  arrival: ({ internalDate }) => internalDate.getTime(),
  from: ({ envelope }) => fold(envelope.from?.[0]?.address.slice(0, MAX_LENGTH).replace(/@[^@]*$/, '') ?? ''),
  subject: ({ envelope }) => fold(baseSubject(envelope.subject ?? '')),
  size: ({ size }) => size,
};

/** The UIDs of a mailbox or a search, ascending by `key`, and by UID where that is equal. */
export async function sortedUids(target: Target<ImapMailboxUrl>, key: SortKey, program?: string): Promise<Uint32Array> {
  const { sorted, uids } = await target.inMailbox(async (mailbox) => {
    const byServer = await sortMatches(mailbox, key.toUpperCase(), program);
    return { sorted: byServer !== undefined, uids: byServer ?? (await search(mailbox, program)) };
  });
  if (sorted) return uids;
  if (uids.length > LIMITS.sortedHere) {
    const problem = `${target.url.host} cannot sort, and ${uids.length} messages are past the limit of ${LIMITS.sortedHere}`;
    throw new ImapUrlError('TOO_LARGE', `${problem} for sorting them here; narrow the search.`);
  }

  const entries: { uid: number; value: number | string }[] = [];
  for (let start = 0; start < uids.length; start += PAGE) {
    const page = [...uids.subarray(start, start + PAGE)];
    for await (const run of summarize(target, page, await fetchRows(target, page))) {
      for (const summary of run) entries.push({ uid: summary.uid, value: VALUES[key](summary) });
    }
  }
  return Uint32Array.from(
    entries.sort((a, b) => Number(a.value > b.value) - Number(a.value < b.value)),
    ({ uid }) => uid,
  );
}

/** Close to the collation i;unicode-casemap (RFC 5051). */
function fold(text: string): string {
  return text.toUpperCase().normalize('NFKD');
}

/** A subject without the marks of replies, forwards and mailing lists (RFC 5256 section 2.1). */
function baseSubject(subject: string): string {
  let base = subject.slice(0, MAX_LENGTH).replace(/\s+/g, ' ');
  for (let before; base !== before;) {
    before = base;
    base = base.trim().replace(/\(fwd\)$/i, '');
    if (base !== before) continue;
    base = base.replace(/^(?:(?:re|fwd?) ?(?:\[[^[\]]*\] ?)?:|\[[^[\]]*\] ?(?=\S))/i, '');
    if (base === before) base = base.replace(/^\[fwd:(.*)\]$/i, '$1');
  }
  return base;
}
