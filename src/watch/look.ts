/** What every look at a mailbox has in common: it is held to one UIDVALIDITY, and `STALE_URL` means that this has changed. */

import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError } from '../errors.js';
import type { Selection } from '../plan/state.js';
import { statusOf } from '../session/listener.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { staleUrl } from '../session/selection.js';
import { type Diff, noChanges, type Snapshot } from './snapshot.js';

/** Runs one look. `work` has to begin with `firstSearch`, which compares the UIDVALIDITY in place of the target. */
export function look<Result>(target: Target, work: (mailbox: MailboxSession) => Promise<Result>): Promise<Result> {
  target.uidValidity = undefined;
  return target.inMailbox(async (mailbox) => {
    mailbox.need.purpose = 'track';
    try {
      return await work(mailbox);
    } catch (error) {
      // The session also calls a mailbox stale that keeps changing, or that one opening showed without a UIDVALIDITY.
      if (!hasCode(error, 'STALE_URL') || error instanceof Renumbered) throw error;
      const problem = `${JSON.stringify(mailbox.need.mailbox)} changed while it was read; try again.`;
      throw new ImapUrlError('SERVER_REFUSED', problem);
    }
  });
}

/** The server has said that the UIDs which we know no longer mean what they did. */
export class Renumbered extends ImapUrlError {
  constructor(problem: string) {
    super('STALE_URL', problem);
  }
}

/** Runs the search that opens the mailbox, and holds the rest of the look to the UIDVALIDITY that came with it. */
export async function firstSearch<Found>(
  mailbox: MailboxSession,
  { uidValidity, uids }: Snapshot,
  search: () => Promise<Found>,
): Promise<{ found: Found; diff: Diff }> {
  let found = await search();
  // Some servers never give a UIDVALIDITY. Others leave it out once, and then no URL is to be made without it.
  const isKnownToLackIt = uidValidity === undefined && uids.length > 0;
  if (mailbox.selection?.uidValidity === undefined && !isKnownToLackIt) {
    openAgain(mailbox);
    found = await search();
  }
  const selection = mailbox.selection as Selection;
  const stale = staleUrl(selection, uidValidity);
  if (stale && selection.uidValidity !== undefined) throw new Renumbered(stale.message);
  if (stale) {
    throw new ImapUrlError(
      'PROTOCOL_ERROR',
      `The server gave no UIDVALIDITY for ${JSON.stringify(selection.mailbox)}.`,
      { retryable: true },
    );
  }
  mailbox.need.uidValidity = selection.uidValidity;
  return { found, diff: { ...noChanges(statusOf(selection)), hasLateMail: selection.arrivals > 0 } };
}

/** Has the next request open the mailbox once more, for a second word on what the last opening said. */
export function openAgain(mailbox: MailboxSession): void {
  mailbox.need.since = performance.now();
}
