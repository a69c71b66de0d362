import { mailboxWord } from './mailbox.js';
import { rangeSet, type UidRange } from './search.js';
import { type ConnectionState, offers } from './state.js';
import { astring, type Step, step } from './step.js';

/** RFC 5465. Without CONDSTORE, a server tells of no flag but \Seen. */
export function planNotify(state: ConnectionState, mailboxes: readonly string[]): Step[] {
  const names = mailboxes.map((mailbox) =>
    state.quirks.has('notifiesInUtf8') ? astring(mailbox) : mailboxWord(state, mailbox),
  );
  const events = '(MessageNew MessageExpunge FlagChange MailboxName)';
  const notify = step('NOTIFY', ['SET STATUS', '(', 'mailboxes', '(', ...names, ')', events, ')'], state);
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
