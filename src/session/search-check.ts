import { randomInt } from 'node:crypto';
import { ImapUrlError } from '../errors.js';
import { keysOf, planSearchCheck } from '../plan/search-check.js';
import type { MailboxSession } from './mailbox-session.js';
import { SearchReply } from './search-reply.js';

/** A URL chooses the field that HEADER names, so the keys that an account remembers need a limit. */
const MAX_QUIRKS = 100;

/** The share of a mailbox that counts as all of it. A search may leave out a few messages for other reasons, such as an expunge. */
const NEARLY_ALL = 0.9;

export interface SearchResult {
  /** The number of matches. */
  count: number;
  /** Whether the search was among all of the mailbox's messages. */
  isOverAll: boolean;
  /** A message by which to check, if the server can search for one. */
  sample?: number | '*';
}

/**
 * Fails if the server has passed over a key of the search that has just given `result`, since a caller may delete what
 * a search finds. The check takes a round trip, once for each key and account. It is spared where nothing was found, and
 * where a lone text key has left messages out. Keys for flags, dates and sizes are checked only if nearly all matched.
 */
export async function checkSearch(mailbox: MailboxSession, program: string, result: SearchResult): Promise<void> {
  const { selection, session } = mailbox;
  const { quirks } = session.state;
  if (result.count === 0 || !selection) return;
  const hasNearlyAll = result.count > NEARLY_ALL * (selection.exists - selection.arrivals);
  const { text, others, isOneTextKey } = keysOf(program);
  if (isOneTextKey && result.isOverAll && !hasNearlyAll) return;
  const keys = [...text, ...(hasNearlyAll ? others : [])].filter((key) => !quirks.has(`searchesBy ${key}`));
  if (keys.length === 0) return;

  if (await ignoresAny(mailbox, keys, result.sample)) {
    const problem = `${session.access.host} ignores ${keys.join(' or ')} in a search, and gives messages that do not match`;
    throw new ImapUrlError('UNSUPPORTED', `${problem}; list the messages and choose among them yourself.`);
  }
  for (const key of keys) if (quirks.size < MAX_QUIRKS) quirks.add(`searchesBy ${key}`);
}

async function ignoresAny(mailbox: MailboxSession, keys: string[], sample: SearchResult['sample']): Promise<boolean> {
  const word = String.fromCharCode(...Array.from({ length: 20 }, () => 97 + randomInt(26)));
  if (sample) {
    // A SEARCH line does not say which command it answers, so the hits are counted. One is due, for the message itself.
    const { uids, refusal } = await mailbox.ask(() => new SearchReply(planSearchCheck(keys, word, sample)));
    if (!refusal && uids.length > 0) return new Set(uids).size < uids.length;
  }
  const { uids, refusal } = await mailbox.ask(() => new SearchReply(planSearchCheck(keys, word)));
  if (refusal) throw mailbox.session.refusal(refusal, 'SERVER_REFUSED', 'The server refused UID SEARCH.');
  return uids.length > 0;
}
