import type { Lead } from '../connection/connection.js';
import type { Data, Status } from '../connection/lines.js';
import { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { planSelect } from '../plan/mailbox.js';
import type { ConnectionState, Selection } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import { isServerTrouble, referralIn, says } from './refusals.js';
import type { Session } from './session.js';

const UNKNOWN_COMMAND =
  /(?:unknown|unrecognized|invalid) command|unsupported|not (?:supported|implemented|recognized)/i;

/** Reads the reply to the step that opens a mailbox. */
export class Opening implements Lead {
  readonly selection: Selection;
  succeeded = false;

  constructor(
    private readonly state: ConnectionState,
    readonly step: Step,
    mailbox: string,
  ) {
    this.selection = { mailbox, openedAt: performance.now(), exists: 0 };
    // A failed EXAMINE leaves no mailbox open (RFC 3501 section 6.3.1).
    state.selection = undefined;
  }

  untagged(line: Data | Status): boolean {
    if (line.kind === 'data' && line.name === 'EXISTS') this.selection.exists = line.number ?? 0;
    if (line.kind === 'status' && line.code === 'UIDVALIDITY') {
      const value = Number(line.codeData);
      if (Number.isInteger(value) && value >= 1 && value <= MAX_NUMBER) this.selection.uidValidity = value;
    }
    return false;
  }

  done({ result }: Status): void {
    this.succeeded = result === 'OK';
    if (this.succeeded) this.state.selection = this.selection;
  }
}

/** Opens a mailbox, unless the session has had it open since `notBefore` or later. */
export async function select(session: Session, mailbox: string, notBefore: number): Promise<Selection> {
  const { state } = session;
  const step = planSelect(state, mailbox, notBefore);
  if (!step) return state.selection as Selection;

  const opening = new Opening(state, step, mailbox);
  const status = await session.run(step, opening);
  opening.done(status);
  if (opening.succeeded) return opening.selection;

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
