import { ImapUrlError, type ImapUrlErrorCode } from '../../errors.js';
import type { Call } from '../calls.js';
import { IncompleteError, placed } from '../errors/failure.js';
import type { Flags } from '../input/flag-values.js';
import { placeOf } from '../messages.js';
import { report } from '../terminal/report.js';
import { NameTakenError } from './folder.js';

/** Some servers hang up or garble their reply at one unreadable message. */
const OF_ONE_MESSAGE: ImapUrlErrorCode[] = [
  'MESSAGE_NOT_FOUND',
  'PART_NOT_FOUND',
  'URLAUTH_DENIED',
  'URLAUTH_EXPIRED',
  'SERVER_REFUSED',
  'CONNECTION_LOST',
  'PROTOCOL_ERROR',
  'TOO_LARGE',
];
/** These come again for each message of the mailbox. */
const OF_ONE_MAILBOX: ImapUrlErrorCode[] = ['MAILBOX_NOT_FOUND', 'STALE_URL'];

/** Whether other messages and parts may yet be saved. A server that asks for a pause gets no more requests. */
export function isSurvivable(error: unknown): boolean {
  if (!(error instanceof ImapUrlError)) return error instanceof NameTakenError;
  return error.retryAfter === undefined && [...OF_ONE_MESSAGE, ...OF_ONE_MAILBOX].includes(error.code);
}

/** Reports the failures that an export can go on after, and throws the others. */
export class Failures {
  readonly #flags: Flags;
  readonly #toldOnce = new Set<string>();
  #first?: unknown;

  constructor(flags: Flags) {
    this.#flags = flags;
  }

  add(call: Call, error: unknown): undefined {
    if (!isSurvivable(error)) this.stop(call, error);
    if (error instanceof ImapUrlError && OF_ONE_MAILBOX.includes(error.code)) {
      if (this.#toldOnce.has(error.message)) return;
      this.#toldOnce.add(error.message);
    }
    this.#first ??= error;
    report(placed(error, placeOf(call)), this.#flags);
  }

  stop({ place }: Call, error: unknown): never {
    throw placed(error, place);
  }

  throwIfAny(summary: string): void {
    if (this.#first !== undefined) throw new IncompleteError(summary, { cause: this.#first });
  }
}
