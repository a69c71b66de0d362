import { planSelect, type Purpose } from './mailbox.js';
import { costOf } from './opening-cost.js';
import type { ConnectionState } from './state.js';
import { type Step, step } from './step.js';

/** Commands that go out together, in one round trip (RFC 3501 section 5.5). */
export interface Flight {
  steps: Step[];
  /** The step that opens the mailbox. */
  opening?: Step;
  /** The step that shows whether the open mailbox is still the same one. */
  check?: Step;
  /** Whether the work has to wait for the next flight. */
  defersWork?: boolean;
}

export interface Work {
  steps: readonly Step[];
  /** Whether it names messages by position. Such a command may not follow one that can move them. */
  usesPositions?: boolean;
}

/** The mailbox that some work is for. */
export interface MailboxNeed {
  mailbox: string;
  /** It must answer as it would on a connection made at this time or later. */
  since: number;
  /** With any other, the work fails as stale. */
  uidValidity?: number;
  /** Whether the work only fetches by URLs that have a UIDVALIDITY, and so can never be given another message. */
  isPinned?: boolean;
  /** Whether the work starts far into a message. A server finds the place again by reading all that is before it. */
  isDeep?: boolean;
  purpose?: Purpose;
}

/**
 * The flight for work in a mailbox. Every call opens its mailbox again, but for a pinned fetch from a costly one. Where
 * the server states its times, so that a slow opening would be known, every later flight of the call does so too.
 * `knowsSize` says that the work's positions come from an earlier opening, though another mailbox may be open now.
 */
export function planFlight(state: ConnectionState, need: MailboxNeed, work: Work, knowsSize = false): Flight {
  const { steps, usesPositions } = work;
  const { mailbox, since, isPinned, isDeep } = need;
  const open = state.selection?.mailbox === mailbox && !state.openings ? state.selection : undefined;
  const cost = open && costOf(state);
  const opensAlways = open && state.costs && !state.quirks.has('overtakesOpening') && !cost && !isDeep;
  if (open && !opensAlways && open.openedAt >= since) return { steps: [...steps] };
  if (open && isPinned && cost === 'costly' && !state.hasNotified) {
    if (open.checkedAt >= since) return { steps: [...steps] };
    const check = step('NOOP');
    return { check, steps: [check, ...steps] };
  }
  const opening = planSelect(state, mailbox, need.purpose);
  // Positions behind an opening are those of the mailbox as it was opened, which the caller compares with what it knew.
  const defersWork = state.quirks.has('overtakesOpening') || (usesPositions && !((open || knowsSize) && state.costs));
  return defersWork ? { opening, steps: [opening], defersWork } : { opening, steps: [opening, ...steps] };
}
