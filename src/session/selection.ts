import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import type { ConnectionState, Selection } from '../plan/state.js';
import type { Data, Status } from '../wire/lines.js';

/** Reads the reply to the step that opens a mailbox. */
export class Opening implements Reader {
  readonly barrier = true;
  readonly contentBytes = 0;
  readonly selection: Selection;
  succeeded = false;
  /** Whether a later command has ended first, and so has run in another mailbox or in none. */
  wasOvertaken = false;

  constructor(
    private readonly state: ConnectionState,
    mailbox: string,
  ) {
    const now = performance.now();
    state.hasOpened = true;
    state.openings = (state.openings ?? 0) + 1;
    this.selection = {
      mailbox,
      openedAt: now,
      checkedAt: now,
      exists: 0,
      changes: 0,
      expunges: 0,
      arrivals: 0,
      isInvalid: false,
    };
  }

  /** Even where a failed EXAMINE leaves the last mailbox open, nothing that comes from it is wanted. */
  first(): void {
    this.state.selection = undefined;
  }

  untagged(line: Data | Status): boolean {
    if (line.kind === 'data' && line.name === 'EXISTS') this.selection.exists = line.number ?? 0;
    const value = line.kind === 'status' ? Number(line.codeData) : NaN;
    if (line.kind === 'status' && Number.isInteger(value) && value >= 1 && value <= MAX_NUMBER) {
      if (line.code === 'UIDVALIDITY') this.selection.uidValidity = value;
      if (line.code === 'UIDNEXT') this.selection.uidNext = value;
    }
    if (line.kind === 'status' && line.code === 'HIGHESTMODSEQ')
      this.selection.modSeq = /^[1-9]\d{0,19}$/.exec(line.codeData)?.[0];
    if (line.kind === 'status' && line.code === 'PERMANENTFLAGS') {
      this.selection.permanentFlags = new Set(line.codeData.toLowerCase().match(/[^ ()]+/g));
    }
    return false;
  }

  overtaken(): void {
    this.wasOvertaken = true;
  }

  done(status: Status): void {
    (this.state.openings as number)--;
    this.succeeded = status.result === 'OK';
    this.selection.isReadOnly = status.code === 'READ-ONLY';
    this.state.selection = this.succeeded ? this.selection : undefined;
  }
}

/** Follows what the server tells of the open mailbox without being asked. */
export function noteChange(selection: Selection, line: Data | Status): void {
  if (line.kind === 'status') {
    if (line.code === 'UIDVALIDITY' && Number(line.codeData) !== selection.uidValidity) selection.replaced = true;
    // Dovecot tells of a mailbox that was made anew by nothing but a NO. Some servers warn of a quota at every turn.
    const warns = line.result !== 'OK' && line.code !== 'ALERT' && line.code !== 'OVERQUOTA';
    if (warns || line.code === 'CLOSED') selection.isInvalid = true;
  } else if (line.name === 'EXPUNGE' || line.name === 'VANISHED') {
    selection.exists = Math.max(0, selection.exists - 1);
    selection.expunges++;
    selection.changes++;
    // Cyrus tells of a deleted mailbox by expunging all of it. VANISHED stands for any number of messages.
    if (selection.exists === 0 || line.name === 'VANISHED') selection.isInvalid = true;
  } else if (line.name === 'EXISTS' && line.number !== selection.exists) {
    selection.arrivals += Math.max(0, (line.number ?? 0) - selection.exists);
    selection.exists = line.number ?? 0;
    selection.changes++;
  } else if (line.name === 'FETCH') {
    selection.changes++;
  }
}

/** RFC 5092 section 5: UIDs from under another UIDVALIDITY may now belong to other messages. */
export function staleUrl(
  selection: Pick<Selection, 'mailbox' | 'uidValidity'>,
  uidValidity: number | undefined,
): ImapUrlError | undefined {
  if (uidValidity === undefined || uidValidity === selection.uidValidity) return undefined;
  return new ImapUrlError(
    'STALE_URL',
    `The URL is stale: it is for UIDVALIDITY ${uidValidity}, and ${JSON.stringify(selection.mailbox)} now has ` +
      `${selection.uidValidity ?? 'none'}; list the mailbox again.`,
  );
}
