import { mailboxWord } from './mailbox.js';
import { rangeSet, type UidRange } from './search.js';
import { type ConnectionState, offers } from './state.js';
import { astring, type Step, step } from './step.js';

/** Dovecot refuses a NOTIFY SET that names more mailboxes. */
export const MAX_NOTIFY_NAMES = 100;

/**
 * RFC 5465, for some mailboxes by name and, with `personal`, for all of the user's own. Without CONDSTORE, a server
 * tells of no flag but \Seen.
 */
export function planNotify(state: ConnectionState, mailboxes: readonly string[], personal: boolean): Step[] {
  const isInUtf8 = state.quirks.has('notifiesInUtf8');
  const names = mailboxes.map((mailbox) => (isInUtf8 ? astring(mailbox) : mailboxWord(state, mailbox)));
  const events = '(MessageNew MessageExpunge FlagChange MailboxName)';
  const groups = [
    ...(personal ? [`(personal ${events})`] : []),
    ...(names.length > 0 ? ['(', 'mailboxes', '(', ...names, ')', events, ')'] : []),
  ];
  const notify = step('NOTIFY', ['SET STATUS', ...groups], state);
  const enables = !state.hasNotified && offers(state, 'CONDSTORE') && offers(state, 'ENABLE');
  return enables ? [step('ENABLE', ['CONDSTORE']), notify] : [notify];
}

export function planNotifyNone(): Step {
  return step('NOTIFY', ['NONE']);
}

/** RFC 2177 */
export function planIdle(): Step {
  return step('IDLE');
}

export const END_OF_IDLE = 'DONE';

/** With `since`, only for those whose flags have changed after that (RFC 7162). */
export function planFlags(range: UidRange, since?: string): Step {
  return step('UID FETCH', [rangeSet(range), '(FLAGS)', ...(since ? [`(CHANGEDSINCE ${since})`] : [])]);
}
