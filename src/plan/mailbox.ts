import { encodeMailboxName } from '../url/mailbox-name.js';
import { type ConnectionState, speaksRev2 } from './state.js';
import { astring, type Step, step, type Word } from './step.js';

export function planSelect(state: ConnectionState, mailbox: string): Step {
  return step(state.refusesExamine ? 'SELECT' : 'EXAMINE', [mailboxWord(state, mailbox)], state);
}

export function mailboxWord(state: ConnectionState, mailbox: string): Word {
  return astring(spellingOf(state, mailbox));
}

/** IMAP4rev2 has UTF-8 names in place of modified UTF-7 (RFC 9051 section 5.1). */
export function spellingOf(state: ConnectionState, mailbox: string): string {
  return state.spellings?.get(mailbox) ?? (speaksRev2(state) ? mailbox : encodeMailboxName(mailbox));
}

export function planList(): Step {
  return step('LIST', ['""', '"*"']);
}

/** Lists one mailbox. The pattern ends before the first character that a server might spell in a way of its own. */
export function planListOne(state: ConnectionState, mailbox: string): Step {
  return step('LIST', ['""', astring(mailbox.replace(/(?:&|[^ -~]).*/s, '*'))], state);
}
