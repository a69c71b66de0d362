/** The mailbox that mail is put in, and what the server says of that. */

import type { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { planListOne, planStatus, spellingOf } from '../plan/mailbox.js';
import type { Step } from '../plan/step.js';
import { noMailbox } from '../session/absence.js';
import { ListReply } from '../session/list.js';
import { accountRefusal, isServerTrouble, referralIn, says } from '../session/refusals.js';
import type { Command, Session } from '../session/session.js';
import { StatusReply } from '../session/status.js';
import type { Status } from '../wire/lines.js';
import { numberOf } from '../wire/tokens.js';
import type { Stored } from './attempt.js';

/** The most new messages in a mailbox among which a change's own is looked for. */
export const MAX_ARRIVALS = 5000;

/** A mailbox before a change. All that the change puts there gets a UID of at least `uidNext`. */
export interface Mark {
  mailbox: string;
  uidValidity?: number;
  uidNext?: number;
}

/** What the calls that are putting mail in one mailbox share, for as long as any of them is under way. */
export class Destination {
  calls = 0;
  /** Settles once the latest append has its credentials, if any has had to wait for them. */
  lastLogin?: Promise<unknown>;
  /** The new messages that are known to be some call's, oldest first. No other call may take one for its own. */
  readonly #claimed = new Set<string>();
  /** Reading a Set from its front again would step over all that has left it. */
  readonly #oldest = this.#claimed.values();

  claim({ uidValidity, uid }: Stored): void {
    if (this.#claimed.add(`${uidValidity}/${uid}`).size > MAX_ARRIVALS)
      this.#claimed.delete(this.#oldest.next().value as string);
  }

  isClaimed({ uidValidity, uid }: Stored): boolean {
    return this.#claimed.has(`${uidValidity}/${uid}`);
  }
}

export function askStatus(
  session: Session,
  mailbox: string,
  items = '(UIDVALIDITY UIDNEXT)',
): Command & { reader: StatusReply } {
  return { step: planStatus(session.state, mailbox, items), reader: new StatusReply() };
}

/** Whether a mailbox is there, after its STATUS. One that may only be written to gives none, and a list has to tell. */
export async function isThere(session: Session, mailbox: string, { isThere, status }: StatusReply): Promise<boolean> {
  if (isThere) return true;
  if (status && isServerTrouble(status) && status.code !== 'NOPERM') {
    throw session.refusal(status, 'SERVER_REFUSED', `The server tells nothing of ${JSON.stringify(mailbox)} now.`);
  }
  const [step, reply] = [planListOne(session.state, mailbox), new ListReply(session)];
  await session.demand(step, reply);
  return reply.shows(mailbox, step);
}

/** Fails unless the mailbox is there. A referral is passed on only if the whole call `mayBeReferred`. */
export async function markOf(
  session: Session,
  mailbox: string,
  reply: StatusReply,
  mayBeReferred: boolean,
): Promise<Mark> {
  const status = reply.status as Status;
  const spelling = spellingOf(session.state, mailbox);
  const referral = mayBeReferred && !reply.isThere ? (referralIn(status) ?? session.home ?? '') : '';
  if (referral || !(await isThere(session, mailbox, reply))) {
    throw session.refusal(status, 'MAILBOX_NOT_FOUND', noMailbox(mailbox), { referral });
  }
  if (spelling !== spellingOf(session.state, mailbox)) {
    const again = askStatus(session, mailbox);
    await session.send([again]);
    reply = again.reader;
  }
  return { mailbox, uidValidity: reply.number('UIDVALIDITY'), uidNext: reply.number('UIDNEXT') };
}

/** A refusal of a change. It leads to no other server, where the same UIDs are other messages. */
export function refused(session: Session, status: Status, problem: string): ImapUrlError {
  return session.refusal(status, 'SERVER_REFUSED', problem, { referral: '' });
}

/** The error for a refusal to put mail in a mailbox. */
export function refusedIn(session: Session, mailbox: string, sent: Step, status: Status): ImapUrlError {
  const words = session.connection.words(status.text);
  const ofAccount = accountRefusal(status, [sent], true, words);
  if (ofAccount) return ofAccount;
  if (status.code === 'TRYCREATE' || says(words, [sent], /\[TRYCREATE\]/)) {
    return session.refusal(status, 'MAILBOX_NOT_FOUND', noMailbox(mailbox));
  }
  const name = JSON.stringify(mailbox);
  const isFull = status.code === 'OVERQUOTA' || says(words, [sent], /quota/i);
  return refused(
    session,
    status,
    isFull ? `${name} is full: it is over its quota.` : `The server refused to put mail in ${name}.`,
  );
}

/** The UIDs of a set in the order in which it has them (RFC 4315 section 3). None if it is no set, or has too many. */
export function uidsIn(set: string, most: number): number[] {
  const uids: number[] = [];
  for (const run of set.split(',')) {
    const [, one, other = one] = /^(\d+)(?::(\d+))?$/.exec(run) ?? [];
    const [first, last] = [Math.min(Number(one), Number(other)), Math.max(Number(one), Number(other))];
    if (!(first >= 1 && last <= MAX_NUMBER) || uids.length + last - first >= most) return [];
    for (let uid = first; uid <= last; uid++) uids.push(uid);
  }
  return uids;
}

/** The new messages that APPENDUID or COPYUID names. None unless the code makes sense: servers leave it empty, or swap it. */
export function storedBy(mark: Mark, count: number, validity = '', set = ''): Stored[] {
  const uidValidity = numberOf(validity);
  const uids = uidValidity === (mark.uidValidity ?? uidValidity) ? uidsIn(set, count) : [];
  return uidValidity && uids.length === count ? uids.map((uid) => ({ uidValidity, uid })) : [];
}
