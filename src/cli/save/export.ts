import { isStandIn } from '../../change/stand-in.js';
import { MIB } from '../../limits.js';
import type { ImapMessageUrl } from '../../url/types.js';
import type { Call, Calls } from '../calls.js';
import { placed } from '../errors/failure.js';
import { scopeOf } from '../errors/scope.js';
import { Tally } from '../errors/tally.js';
import type { Flags } from '../input/flag-values.js';
import type { Argument } from '../input/inputs.js';
import type { SearchFlags } from '../input/search-flags.js';
import { lookAhead } from '../look-ahead.js';
import { findMessages, placeOf } from '../messages.js';
import { showProgress } from '../terminal/progress.js';
import { warn } from '../terminal/report.js';
import { formatSize } from '../terminal/table.js';
import { type Download, type Meter, startDownload } from './download.js';
import { type ExcludeFlags, mailboxesOrSelf } from './mailboxes.js';

/**
 * Messages whose first step is under way. Many share few commands, and hide the round trips. Large ones are taken
 * fewer at a time, so that files keep coming on a slow link.
 */
const FETCHING = { least: 128, most: 1024, bytes: 8 * MIB };
/** Messages whose second step is under way. Each may hold a file and two windows of a stream. */
const STORING = 64;
const STAND_IN = 'the server gave a notice in place of this mail, so only that is saved; keep the original.';

type Message = Call<ImapMessageUrl>;

export interface Format<Saved, Found extends Message = Message> {
  /** The messages of a mailbox, search or message URL, for a format that needs more than their URLs. */
  find?(call: Call): AsyncIterable<Found>;
  /** Saves a message in two steps. The first fetches little, and gives the second, which streams the rest. */
  save(message: Found, download: (whole: Message) => Promise<Download>, meter: Meter): Promise<() => Promise<Saved>>;
  /** Whether the output takes the place of an earlier export, which it must not do without a whole mailbox. */
  replaces?: boolean;
}

type Outcome<Saved> = { saved: Saved } | { error: unknown };

/** One run of `save`: finds the messages, keeps many in progress, and goes on past those that fail. */
export class Export {
  readonly #calls: AsyncIterable<Call>;
  readonly #flags: Flags & SearchFlags & ExcludeFlags;
  readonly #shown: boolean;
  readonly #tally: Tally;
  #found = 0;
  #saved = 0;
  #bytes = 0;

  constructor(calls: Calls, args: Argument[], flags: Flags & SearchFlags & ExcludeFlags, showsProgress: boolean) {
    this.#tally = new Tally(flags);
    this.#calls = calls(args, { onBadLine: this.#tally.note });
    this.#flags = flags;
    this.#shown = showsProgress;
  }

  /** Gives the results in the order of the messages. Fails if there were failures and nothing else. */
  async *run<Saved, Found extends Message>(format: Format<Saved, Found>): AsyncGenerator<Saved> {
    const meter: Meter = (bytes) => void (this.#bytes += bytes);
    const download = async (message: Message): Promise<Download> => {
      const started = await startDownload(message, meter);
      if (isStandIn(started.head)) warn(`${placeOf(message)}: ${STAND_IN}`, this.#flags);
      return started;
    };
    const depth = (): number =>
      Math.min(Math.max((FETCHING.bytes * this.#saved) / (this.#bytes + 1), FETCHING.least), FETCHING.most);
    const fetch = async (message: Found): Promise<() => Promise<{ message: Found; outcome: Outcome<Saved> }>> => {
      const store = await format
        .save(message, download, meter)
        .catch((error: unknown) => () => Promise.reject<Saved>(error));
      return () =>
        store().then(
          (saved) => ({ message, outcome: { saved } }),
          (error: unknown) => ({ message, outcome: { error } }),
        );
    };
    const stored = lookAhead(lookAhead(this.#messages(format), depth, fetch), STORING, (store) => store());
    const stop = this.#shown ? showProgress(() => ({ bytes: this.#bytes, count: this.#count() })) : undefined;
    try {
      for await (const { message, outcome: first } of stored) {
        let outcome = first;
        // An outage that is over has failed all that was under way, and none of that is the messages' fault.
        if ('error' in outcome && scopeOf(outcome.error) === 'unclear') {
          await this.#tally.throwIfOfAccount(message, outcome.error);
          ({ outcome } = await (await fetch(message))());
        }
        if ('saved' in outcome) {
          this.#saved++;
          this.#tally.witnesses.served(message);
          yield outcome.saved;
        } else {
          await this.#fail(message, outcome.error, format.replaces && scopeOf(outcome.error) === 'mailbox');
        }
      }
    } finally {
      stop?.();
    }
    if (this.#saved === 0) this.#tally.throwIfAny('No message was saved in full.');
  }

  /** Tells how it went, once the output is in its place. */
  finish(): void {
    this.#tally.throwIfAny(`Done with ${this.#count()}; the failures are above.`);
    if (this.#shown) process.stderr.write(`Done with ${this.#count()}, ${formatSize(this.#bytes)} received.\n`);
  }

  #count(): string {
    return `${this.#saved} of ${this.#found} message${this.#found === 1 ? '' : 's'}`;
  }

  async #fail(call: Call, error: unknown, endsRun = false): Promise<void> {
    // The URL of a part is a mistake in the command, unless it is one line of a list.
    const isMistake = call.place === undefined && (error as { code?: string }).code === 'INVALID_URL';
    if (endsRun || isMistake) throw placed(error, placeOf(call));
    await this.#tally.add(call, error);
  }

  async *#messages<Found extends Message>(format: Format<unknown, Found>): AsyncGenerator<Found, void> {
    for await (const given of this.#calls) {
      for (const call of await mailboxesOrSelf(given, this.#flags)) {
        try {
          if (format.find) {
            for await (const message of format.find(call)) yield (this.#found++, message);
          } else {
            const { count, messages } = await findMessages(call, this.#flags.searches);
            this.#found += count;
            yield* messages as Iterable<Found>;
          }
        } catch (error) {
          await this.#fail(call, error, format.replaces && scopeOf(error) !== 'message');
        }
      }
    }
  }
}
