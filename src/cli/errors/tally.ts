import type { Call } from '../calls.js';
import type { Flags } from '../input/flag-values.js';
import { placeOf } from '../messages.js';
import { report } from '../terminal/report.js';
import { IncompleteError, placed } from './failure.js';
import { scopeOf } from './scope.js';
import { Witnesses } from './witnesses.js';

/** Reports the failures that a run can go on after, and throws the others. */
export class Tally {
  readonly witnesses = new Witnesses();
  readonly #flags: Flags;
  readonly #toldOnce = new Set<string>();
  #first?: unknown;

  constructor(flags: Flags) {
    this.#flags = flags;
  }

  /** Reports a failure that has its place already, such as a line of input that is no URL. */
  readonly note = (error: unknown): void => {
    this.#first ??= error;
    report(error, this.#flags);
  };

  async add(call: Call, error: unknown, place = placeOf(call)): Promise<void> {
    await this.throwIfOfAccount(call, error);
    // It comes again for each message of the mailbox.
    if (scopeOf(error) === 'mailbox') {
      const { message } = error as Error;
      if (this.#toldOnce.has(message)) return;
      this.#toldOnce.add(message);
    }
    this.note(placed(error, place));
  }

  async throwIfOfAccount(call: Call, error: unknown): Promise<void> {
    const scope = scopeOf(error);
    if (scope === 'run' || (scope === 'unclear' && !(await this.witnesses.isServing(call)))) {
      throw placed(error, call.place);
    }
  }

  throwIfAny(summary: string): void {
    if (this.#first !== undefined) throw new IncompleteError(summary, { cause: this.#first });
  }
}
