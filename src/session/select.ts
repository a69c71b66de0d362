import { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { planSelect } from '../plan/mailbox.js';
import type { Selection } from '../plan/state.js';
import { isServerTrouble, referralIn, says, type Session } from './session.js';

const UNKNOWN_COMMAND =
  /(?:unknown|unrecognized|invalid) command|unsupported|not (?:supported|implemented|recognized)/i;

/** Opens a mailbox, unless the session has had it open since `notBefore` or later. */
export async function select(session: Session, mailbox: string, notBefore: number): Promise<Selection> {
  const { state } = session;
  const step = planSelect(state, mailbox, notBefore);
  if (!step) return state.selection as Selection;

  const selection: Selection = { mailbox, openedAt: performance.now(), exists: 0 };
  // A failed EXAMINE leaves no mailbox open (RFC 3501 section 6.3.1).
  state.selection = undefined;
  const status = await session.run(step, {
    untagged(line) {
      if (line.kind === 'data' && line.name === 'EXISTS') selection.exists = line.number ?? 0;
      if (line.kind === 'status' && line.code === 'UIDVALIDITY') {
        const value = Number(line.codeData);
        if (Number.isInteger(value) && value >= 1 && value <= MAX_NUMBER) selection.uidValidity = value;
      }
      return false;
    },
  });
  if (status.result === 'OK') return (state.selection = selection);

  // SELECT is kept only for as long as it works, since a BAD may have been about the name.
  state.refusesExamine =
    !state.refusesExamine && (status.result === 'BAD' || says(status, step, UNKNOWN_COMMAND) !== null);
  if (state.refusesExamine) return select(session, mailbox, notBefore);
  const name = JSON.stringify(mailbox);
  if (isServerTrouble(status)) throw session.refusal(status, 'SERVER_REFUSED', `The server refused to open ${name}.`);
  const message = `There is no mailbox ${name} for this login; the server URL lists those that exist.`;
  throw session.refusal(status, 'MAILBOX_NOT_FOUND', message, referralIn(status) ?? session.home);
}

/** RFC 5092 section 5: UIDs from under another UIDVALIDITY may now belong to other messages. */
export function staleUrl(selection: Selection, uidValidity: number | undefined): ImapUrlError | undefined {
  if (uidValidity === undefined || uidValidity === selection.uidValidity) return undefined;
  return new ImapUrlError(
    'STALE_URL',
    `The URL is stale: it is for UIDVALIDITY ${uidValidity}, and ${JSON.stringify(selection.mailbox)} now has ` +
      `${selection.uidValidity ?? 'none'}; list the mailbox again.`,
  );
}
