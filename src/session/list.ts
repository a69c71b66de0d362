import { malformed } from '../connection/failures.js';
import { listOf, textOf } from '../connection/tokens.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { planList } from '../plan/mailbox.js';
import { speaksRev2 } from '../plan/state.js';
import { decodeMailboxName, normalizeMailboxName } from '../url/mailbox-name.js';
import type { Session } from './session.js';

export interface Mailbox {
  name: string;
  /** Null where names have no hierarchy. */
  delimiter: string | null;
  /** Such as `\HasChildren` and `\Sent`. */
  attributes: string[];
}

/** The mailboxes that a URL can open, in the server's order. */
export async function listMailboxes(session: Session): Promise<Mailbox[]> {
  const mailboxes = new Map<string, Mailbox>();
  await session.demand(planList(), {
    untagged(line) {
      if (line.kind !== 'data' || line.name !== 'LIST') return false;
      const [flags, delimiter, token] = line.tokens();
      const written = token === null ? 'NIL' : (textOf(token) ?? malformed('a LIST has no name'));
      const name = speaksRev2(session.state) ? written : decodeMailboxName(written);
      const attributes = listOf(flags).flatMap((flag) => textOf(flag) ?? []);
      if (attributes.some((attribute) => /^\\(?:Noselect|NonExistent)$/i.test(attribute))) return false;
      // No URL stands for these (RFC 5092 section 8).
      if (!name || name.length > LIMITS.urlLength / 16 || /[\0\r\n]/.test(name)) {
        session.log('warn', { mailbox: session.connection.words(written) }, 'mailbox left out: no URL can name it');
        return false;
      }
      if (mailboxes.has(name)) return false;
      if (mailboxes.size === LIMITS.mailboxes) {
        throw new ImapUrlError('TOO_LARGE', `The server lists more than the limit of ${LIMITS.mailboxes} mailboxes.`);
      }
      mailboxes.set(name, { name: normalizeMailboxName(name), delimiter: textOf(delimiter) ?? null, attributes });
      return true;
    },
  });
  return [...mailboxes.values()];
}
