import type { ImapUrlError } from '../errors.js';
import { planId } from '../plan/login.js';
import { planListOne, spellingOf } from '../plan/mailbox.js';
import { offers } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Status } from '../wire/lines.js';
import { noMailbox } from './absence.js';
import { ListReply } from './list.js';
import { InUse, isServerTrouble, referralIn, says } from './refusals.js';
import type { Session } from './session.js';

const UNKNOWN_COMMAND =
  /(?:unknown|unrecognized|invalid) command|unsupported|not (?:supported|implemented|recognized)/i;
const NO_SUCH_MAILBOX = /n[o']t exist|no such|not found/i;
/** Names that some servers spell in a way of their own. */
const HAS_OTHER_SPELLINGS = /&|[^ -~]/;

/**
 * Finds out why a mailbox did not open. Returns if something has changed that makes another try worthwhile, and else
 * throws. A backend deletes its copy of a mailbox that is not found, so that takes a response code, or a LIST without it.
 */
export async function mendOpening(
  session: Session,
  mailbox: string,
  sent: Step,
  status: Status,
  isFirst: boolean,
): Promise<void> {
  const { state } = session;
  const name = JSON.stringify(mailbox);
  const refused = (): ImapUrlError => session.refusal(status, 'SERVER_REFUSED', `The server refused to open ${name}.`);
  const missing = noMailbox(mailbox);
  const referral = referralIn(status) ?? session.home;
  // SELECT is kept only for as long as it works, since a BAD may have been about the name.
  const triedSelect = sent.command === 'SELECT';
  if (triedSelect) state.quirks.delete('refusesExamine');

  if (status.code === 'INUSE') {
    const serverText = session.connection.words(status.text);
    throw new InUse('SERVER_REFUSED', `Another client is using ${name}; try again later.`, { serverText });
  }
  if (isServerTrouble(status)) throw refused();
  if (referral || (status.code === 'NONEXISTENT' && !HAS_OTHER_SPELLINGS.test(mailbox))) {
    throw session.refusal(status, 'MAILBOX_NOT_FOUND', missing, { referral });
  }

  // NetEase opens no mailbox for a client that has not said what it is.
  const identifies = offers(state, 'ID') && !state.identified;
  state.identified ||= identifies;
  const spelling = spellingOf(state, mailbox);
  const reply = new ListReply(session);
  const listing = { step: planListOne(state, mailbox), reader: reply };
  const statuses = await session.send(identifies ? [{ step: planId() }, listing] : [listing]);
  if (statuses.at(-1)?.result !== 'OK') throw refused();
  const isThere = reply.shows(mailbox, listing.step);
  const twin = isThere
    ? undefined
    : [...reply.mailboxes.keys()].find((each) => each.normalize() === mailbox.normalize());
  if (twin) {
    const problem = `There is no mailbox ${name}, but one that looks the same in another Unicode form; write its name as`;
    throw session.refusal(
      status,
      'MAILBOX_NOT_FOUND',
      `${problem} /${encodeURI(twin).replace(/[#?;]/g, encodeURIComponent)} in the URL.`,
    );
  }
  if (!isThere) throw session.refusal(status, 'MAILBOX_NOT_FOUND', missing);

  // It was made between the refusal and the list.
  if (isFirst && (status.code === 'NONEXISTENT' || says(status.text, [sent], NO_SUCH_MAILBOX))) return;
  if (spelling !== spellingOf(state, mailbox)) return;
  if (!triedSelect && (status.result === 'BAD' || says(status.text, [sent], UNKNOWN_COMMAND)))
    state.quirks.add('refusesExamine');
  else if (!identifies) throw refused();
}
