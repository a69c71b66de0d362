import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { planList } from '../plan/mailbox.js';
import { speaksRev2 } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import { decodeMailboxName, encodeMailboxName, normalizeMailboxName } from '../url/mailbox-name.js';
import { bytesToText, LONE_SURROGATE } from '../url/utf8.js';
import type { Data, Status } from '../wire/lines.js';
import { listOf, rawOf, textOf } from '../wire/tokens.js';
import type { Session } from './session.js';

export interface Mailbox {
  /** The full name in Unicode, with its parents. */
  name: string;
  /** Null where names have no hierarchy. */
  delimiter: string | null;
  /** Such as `\HasChildren` and `\Sent`. */
  attributes: string[];
}

/** More than there are kinds of them. */
const MAX_ATTRIBUTES = 32;

/** The mailboxes that a URL can open, in the server's order. */
export async function listMailboxes(
  session: Session,
  withRoles = false,
  reply = new ListReply(session),
): Promise<Mailbox[]> {
  const plain = planList(session.state);
  const step = withRoles ? planList(session.state, 'roles') : plain;
  // Some servers list extensions to LIST that they then refuse.
  if (step.text === plain.text || (await session.run(step, reply)).result !== 'OK') await session.demand(plain, reply);
  return [...reply.mailboxes.values()];
}

/** Collects a reply to LIST, and notes the names that the server does not spell as we would. */
export class ListReply implements Reader {
  /** By name. */
  readonly mailboxes = new Map<string, Mailbox>();
  /** The names that came in the usual spelling. */
  readonly #usual = new Set<string>();
  #attributes = 0;

  /** Subscriptions outlast their mailboxes, and are then marked as those that cannot be opened. */
  constructor(
    private readonly session: Session,
    private readonly isOfSubscriptions = false,
  ) {}

  /** The mailbox that the server writes with these bytes. */
  find(written: string): Mailbox | undefined {
    return this.mailboxes.get(normalizeMailboxName(this.#decode(written)));
  }

  /** Whether the reply to `planListOne` has the mailbox. A server that ignores case lists a name as it has it. */
  shows(mailbox: string, sent: Step): boolean {
    return this.mailboxes.has(mailbox) || (this.mailboxes.size > 0 && !/[*%]/.test(sent.text));
  }

  #decode(written: string): string {
    const utf8 = bytesToText(written);
    // A name that is not UTF-8 is most often Latin-1.
    const text = LONE_SURROGATE.test(utf8) ? written : utf8;
    return speaksRev2(this.session.state) ? text : decodeMailboxName(text);
  }

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== (this.isOfSubscriptions ? 'LSUB' : 'LIST')) return false;
    const { state, connection } = this.session;
    const { attributes, delimiter, written } = fieldsOf(line);
    if (!this.isOfSubscriptions && attributes.some((attribute) => /^\\(?:Noselect|NonExistent)$/i.test(attribute)))
      return false;

    const spelling = bytesToText(written);
    const decoded = this.#decode(written);
    // No URL stands for these (RFC 5092 section 8).
    if (!decoded || decoded.length > LIMITS.urlLength / 16 || /[\0\r\n]/.test(decoded + written)) {
      this.session.log('warn', { mailbox: connection.words(written) }, 'mailbox left out: no URL can name it');
      return false;
    }

    const name = normalizeMailboxName(decoded);
    const isUsual = spelling === (speaksRev2(state) ? decoded : encodeMailboxName(decoded));
    // Of two spellings of one name, the URL stands for the usual one.
    if (this.mailboxes.has(name) && (!isUsual || this.#usual.has(name))) return false;
    if (Math.max(this.mailboxes.size, state.spellings?.size ?? 0) >= LIMITS.mailboxes) {
      throw new ImapUrlError('TOO_LARGE', `The server lists more than the limit of ${LIMITS.mailboxes} mailboxes.`);
    }
    if ((this.#attributes += attributes.length) > 5 * LIMITS.mailboxes) {
      throw new ImapUrlError(
        'TOO_LARGE',
        `The server lists more than the limit of ${5 * LIMITS.mailboxes} attributes.`,
      );
    }
    this.mailboxes.set(name, { name, delimiter, attributes });
    if (isUsual) {
      this.#usual.add(name);
      state.spellings?.delete(name);
    } else {
      (state.spellings ??= new Map()).set(name, spelling);
    }
    return true;
  }
}

/** `written` is the name's bytes, or empty if the line has none. */
function fieldsOf(line: Data): Omit<Mailbox, 'name'> & { written: string } {
  const [flags, delimiter, name, next] = line.repairedTokens();
  // Some servers leave a name with spaces or parentheses unquoted. Only tags with lists may follow a name (RFC 5258).
  const isCutShort = typeof name === 'string' && next !== undefined && !Array.isArray(listOf(next)[1]);
  const unquoted = isCutShort ? /^ *\([^)]*\) +(?:NIL|"[^"]*"|"\\"") +(.*\S)/i.exec(line.rest())?.[1] : undefined;
  return {
    attributes: listOf(flags)
      .slice(0, MAX_ATTRIBUTES)
      .flatMap((flag) => textOf(flag) ?? []),
    delimiter: textOf(delimiter) || null,
    written: unquoted ?? (name === null ? 'NIL' : (rawOf(name) ?? '')),
  };
}
