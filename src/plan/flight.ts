import { planSelect } from './mailbox.js';
import { type ConnectionState, offers } from './state.js';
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

/** From this many messages on, opening a Maildir takes several times as long as a fetch. */
const LARGE_MAILBOX = 1000;

/**
 * Whether NOOP is to check the open mailbox, in place of EXAMINE.
 *
 * It is check enough only on a server that tracks the changes to its mailboxes, as CONDSTORE (RFC 7162) requires. Others
 * go on serving from a mailbox that is gone, or from its successor. And it is used only where it saves much: when a
 * client goes on in a dbox mailbox that was made anew, Dovecot 2.3 discards the index of the new one.
 */
export function checksByNoop(state: ConnectionState): boolean {
  return offers(state, 'CONDSTORE') && (state.selection?.exists ?? 0) >= LARGE_MAILBOX;
}

/** The flight for work in a mailbox, which must answer as it would on a connection made at `since`. */
export function planFlight(state: ConnectionState, mailbox: string, since: number, work: Work): Flight {
  const { steps, usesPositions } = work;
  const open = state.selection?.mailbox === mailbox ? state.selection : undefined;
  if (open && open.checkedAt >= since) return { steps: [...steps] };
  if (open && checksByNoop(state)) {
    const check = step('NOOP');
    return { check, steps: usesPositions ? [...steps, check] : [check, ...steps] };
  }
  const opening = planSelect(state, mailbox);
  return usesPositions ? { opening, steps: [opening], defersWork: true } : { opening, steps: [opening, ...steps] };
}
