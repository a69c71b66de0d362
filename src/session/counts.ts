import { hasCode } from '../errors.js';
import { planList, planStatus, type StatusDetail, statusItemsFor } from '../plan/mailbox.js';
import { offers } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Data, Status } from '../wire/lines.js';
import { numberOf, rawOf } from '../wire/tokens.js';
import { ListReply, listMailboxes, type Mailbox } from './list.js';
import { MailboxSession, type Query } from './mailbox-session.js';
import { isThrottle } from './refusals.js';
import type { Session } from './session.js';
import { statusItems } from './status.js';

export interface Counts {
  /** With `counts`, how many messages it holds, if the server tells. */
  messages?: number;
  /** With `counts`, how many of them are unread. */
  unseen?: number;
  /** With `counts`, its UIDVALIDITY. When that changes, the URLs of its messages are stale. */
  uidValidity?: number;
  /** With `counts`, the least UID that its next message can get. It grows with each new message. */
  uidNext?: number;
}

export interface MailboxStatus extends Mailbox, Counts {
  /** HIGHESTMODSEQ (RFC 7162), which may be past what a number holds. Only for `changes`, and where it is kept. */
  modSeq?: string;
}

/** STATUS commands in one flight. */
const MAX_STATUSES = 500;

/** Collects STATUS lines, and with `list`, the LIST lines among which they come (RFC 5819). */
class CountsReply implements Query {
  readonly list: ListReply;
  refusal?: Status;
  readonly #seen = new Set<Counts>();

  constructor(
    session: Session,
    readonly steps: Step[],
    private readonly detail: StatusDetail,
    known?: ListReply,
  ) {
    this.list = known ?? new ListReply(session);
  }

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== 'STATUS') return this.list.untagged(line);
    const [name] = line.repairedTokens();
    const mailbox: MailboxStatus | undefined = this.list.find(name === null ? 'NIL' : (rawOf(name) ?? ''));
    if (!mailbox || this.#seen.has(mailbox)) return false;
    this.#seen.add(mailbox);
    const items = statusItems(line);
    for (const key of ['messages', 'unseen', 'uidValidity', 'uidNext'] as const) {
      const count = numberOf(items.get(key.toUpperCase()));
      if (count !== undefined) mailbox[key] = count;
    }
    const modSeq = items.get('HIGHESTMODSEQ') ?? '';
    if (this.detail === 'changes' && /^[1-9]\d{0,19}$/.test(modSeq)) mailbox.modSeq = modSeq;
    return true;
  }

  done(status: Status): void {
    if (status.result !== 'OK') this.refusal = status;
  }
}

/** All the mailboxes, with counts for at least those that `wanted` chooses. */
export async function listWithCounts(
  session: Session,
  wanted: (all: Mailbox[]) => Mailbox[] | Promise<Mailbox[]>,
  detail: StatusDetail = 'counts',
): Promise<MailboxStatus[]> {
  const { state } = session;
  if (offers(state, 'LIST-STATUS')) {
    const { list, refusal } = await askCurrent(
      session,
      () => new CountsReply(session, [planList(state, detail)], detail),
    );
    if (!refusal) return [...list.mailboxes.values()];
  }
  const list = new ListReply(session);
  const all = await listMailboxes(session, true, list);
  const chosen = await wanted(all);
  const items = statusItemsFor(state, detail);
  for (let start = 0; start < chosen.length; start += MAX_STATUSES) {
    const steps = chosen.slice(start, start + MAX_STATUSES).map(({ name }) => planStatus(state, name, items));
    await askCurrent(session, () => new CountsReply(session, steps, detail, list));
  }
  return all;
}

/** Servers count the open mailbox as the connection last saw it, so that one is checked in the same flight. */
async function askCurrent(session: Session, make: () => CountsReply): Promise<CountsReply> {
  const mailbox = session.state.selection?.mailbox;
  try {
    if (mailbox !== undefined)
      return await new MailboxSession(session, { mailbox, since: performance.now() }).ask(make);
  } catch (error) {
    // What has become of the open mailbox is no concern of this call.
    const isAboutMailbox =
      hasCode(error, 'MAILBOX_NOT_FOUND') || (hasCode(error, 'SERVER_REFUSED') && !isThrottle(error));
    if (!isAboutMailbox || session.connection.failure) throw error;
  }
  const reader = make();
  await session.send(reader.steps.map((step) => ({ step, reader })));
  return reader;
}
