import { encodeMailboxName } from '../url/mailbox-name.js';
import { parseSearch, startsWith } from '../url/search.js';
import { LONE_SURROGATE, NON_ASCII, textToBytes } from '../url/utf8.js';
import { ImapUrlError } from '../errors.js';
import { type ConnectionState, speaksRev2 } from './state.js';
import { astring, quote, type Step, step, type Word } from './step.js';

/** Opens a mailbox, unless the connection has had it open since `notBefore` or later. */
export function planSelect(state: ConnectionState, mailbox: string, notBefore: number): Step | undefined {
  if (state.selection?.mailbox === mailbox && state.selection.openedAt >= notBefore) return undefined;
  return step(state.refusesExamine ? 'SELECT' : 'EXAMINE', [mailboxWord(state, mailbox)], state);
}

/** IMAP4rev2 has UTF-8 names in place of modified UTF-7 (RFC 9051 section 5.1). */
export function mailboxWord(state: ConnectionState, mailbox: string): Word {
  return astring(speaksRev2(state) ? mailbox : encodeMailboxName(mailbox));
}

export function planList(): Step {
  return step('LIST', ['""', '"*"']);
}

export function planSearch(state: ConnectionState, search = 'ALL'): Step {
  const tokens = parseSearch(textToBytes(search), false, (problem) => {
    throw new ImapUrlError('INVALID_URL', `Invalid IMAP URL: ${problem}.`);
  });
  const words = tokens.map(({ type, value }): Word => {
    if (type === 'literal' || NON_ASCII.test(value)) return { bytes: value, literal: true };
    return type === 'quoted' ? quote(value) : value;
  });
  const isUtf8 = NON_ASCII.test(search) && !LONE_SURROGATE.test(search);
  return step('UID SEARCH', isUtf8 && !startsWith(tokens, 'CHARSET') ? ['CHARSET', 'UTF-8', ...words] : words, state);
}
