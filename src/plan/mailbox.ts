import { encodeMailboxName } from '../url/mailbox-name.js';
import { type ConnectionState, offers, speaksRev2 } from './state.js';
import { astring, type Step, step, type Word } from './step.js';

/** What a mailbox is opened for, besides reading: to be changed, or to tell what has changed (RFC 7162). */
export type Purpose = 'change' | 'track';

export function planSelect(state: ConnectionState, mailbox: string, purpose?: Purpose): Step {
  const words = [
    mailboxWord(state, mailbox),
    ...(purpose === 'track' && offers(state, 'CONDSTORE') ? ['(CONDSTORE)'] : []),
  ];
  return step(state.quirks.has('refusesExamine') || purpose === 'change' ? 'SELECT' : 'EXAMINE', words, state);
}

/** Leaves the open mailbox. CLOSE would expunge it, and an opening that fails does the job too (RFC 3691 section 1). */
export function planLeave(state: ConnectionState): Step {
  return offers(state, 'UNSELECT') ? step('UNSELECT') : step('EXAMINE', ['imap-url-has-no-such-mailbox']);
}

export function mailboxWord(state: ConnectionState, mailbox: string): Word {
  return astring(spellingOf(state, mailbox));
}

/** IMAP4rev2 has UTF-8 names in place of modified UTF-7 (RFC 9051 section 5.1). */
export function spellingOf(state: ConnectionState, mailbox: string): string {
  return state.spellings?.get(mailbox) ?? (speaksRev2(state) ? mailbox : encodeMailboxName(mailbox));
}

/** What STATUS is asked for: the numbers that a list of folders shows, or those that tell whether anything has changed. */
export type StatusDetail = 'counts' | 'changes';

export function statusItemsFor(state: ConnectionState, detail: StatusDetail): string {
  if (detail === 'counts') return '(MESSAGES UNSEEN UIDVALIDITY UIDNEXT)';
  return `(MESSAGES UIDVALIDITY UIDNEXT${offers(state, 'CONDSTORE') ? ' HIGHESTMODSEQ' : ''})`;
}

/** Lists every mailbox. Some servers tell roles only when asked (RFC 6154 section 2). Numbers need LIST-STATUS. */
export function planList(state: ConnectionState, detail?: 'roles' | StatusDetail): Step {
  const hasRoles = detail && offers(state, 'SPECIAL-USE') && offers(state, 'LIST-EXTENDED');
  const status = detail && detail !== 'roles' ? [`STATUS ${statusItemsFor(state, detail)}`] : [];
  const options = [...(hasRoles ? ['SPECIAL-USE'] : []), ...status];
  // A server may leave \HasChildren out of an extended LIST that does not ask for it (RFC 5258 section 4).
  return step('LIST', ['""', '"*"', ...(options.length > 0 ? [`RETURN (CHILDREN ${options.join(' ')})`] : [])]);
}

export function planStatus(state: ConnectionState, mailbox: string, items = statusItemsFor(state, 'counts')): Step {
  return step('STATUS', [mailboxWord(state, mailbox), items], state);
}

/** Lists one mailbox. The pattern ends before the first character that a server might spell or compose in its own way. */
export function planListOne(state: ConnectionState, mailbox: string): Step {
  return step('LIST', ['""', astring(mailbox.replace(/(?:&|[ -~]?\p{Mark}|[^ -~]).*/su, '*'))], state);
}
