import { MIB } from '../../limits.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import type { Flags } from '../input/flag-values.js';
import type { SearchFlags } from '../input/search-flags.js';
import { lookAhead } from '../look-ahead.js';
import { findMessages, listedUrls } from '../messages.js';
import { showProgress } from '../terminal/progress.js';
import { formatSize } from '../terminal/table.js';
import { Failures } from './failures.js';

/**
 * Messages whose first step is under way. Many share few commands, and hide the round trips. Large ones are taken
 * fewer at a time, so that files keep coming on a slow link.
 */
const FETCHING = { least: 128, most: 1024, bytes: 8 * MIB };
/** Messages whose second step is under way. Each may hold a file and two windows of a stream. */
const STORING = 64;

/** Counts what has come from the server. */
export type Meter = (bytes: number) => void;

/** Saves a message in two steps. The first fetches little, and gives the second, which streams the rest. */
export type Format<Saved> = (message: Call<ImapMessageUrl>, meter: Meter) => Promise<() => Promise<Saved>>;

/** One run of `save`: finds the messages, keeps many in progress, and goes on past those that fail. */
export class Export {
  readonly #calls: AsyncIterable<Call>;
  readonly #flags: Flags & SearchFlags;
  readonly #shown: boolean;
  readonly #failures: Failures;
  #found = 0;
  #saved = 0;
  #bytes = 0;

  constructor(calls: AsyncIterable<Call>, flags: Flags & SearchFlags, showsProgress: boolean) {
    this.#calls = calls;
    this.#flags = flags;
    this.#shown = showsProgress;
    this.#failures = new Failures(flags);
  }

  /** Gives the results in the order of the messages. Fails if there were failures and nothing else. */
  async *run<Saved>(format: Format<Saved>): AsyncGenerator<Saved> {
    const meter: Meter = (bytes) => void (this.#bytes += bytes);
    const depth = (): number =>
      Math.min(Math.max((FETCHING.bytes * this.#saved) / (this.#bytes + 1), FETCHING.least), FETCHING.most);
    const fetched = lookAhead(this.#messages(), depth, async (message) => {
      const store = await format(message, meter).catch((error: unknown) => () => Promise.reject<Saved>(error));
      return { message, store };
    });
    const stored = lookAhead(fetched, STORING, ({ message, store }) =>
      store().then(
        (saved) => ({ saved }),
        (error: unknown) => ({ message, error }),
      ),
    );
    const stop = this.#shown ? showProgress(() => ({ bytes: this.#bytes, count: this.#count() })) : undefined;
    try {
      for await (const outcome of stored) {
        if ('saved' in outcome) {
          this.#saved++;
          yield outcome.saved;
        } else {
          this.#failures.add(outcome.message, outcome.error);
        }
      }
    } finally {
      stop?.();
    }
    if (this.#saved === 0) this.#failures.throwIfAny('No message was saved in full.');
  }

  /** Tells how it went, once the output is in its place. */
  finish(): void {
    this.#failures.throwIfAny(`Done with ${this.#count()}; the failures are above.`);
    if (this.#shown) process.stderr.write(`Done with ${this.#count()}, ${formatSize(this.#bytes)} received.\n`);
  }

  #count(): string {
    return `${this.#saved} of ${this.#found} message${this.#found === 1 ? '' : 's'}`;
  }

  async *#messages(): AsyncGenerator<Call<ImapMessageUrl>, void> {
    for await (const given of this.#calls) {
      for (const call of await mailboxesOrSelf(given).catch((error: unknown) => this.#failures.stop(given, error))) {
        const found = await findMessages(call, this.#flags.searches).catch((error) => this.#failures.add(call, error));
        if (!found) continue;
        this.#found += found.count;
        yield* found.messages;
      }
    }
  }
}

async function mailboxesOrSelf(call: Call): Promise<Call[]> {
  if (call.url.kind !== 'server') return [call];
  const calls = [];
  for await (const line of listedUrls(call)) calls.push({ ...call, url: parseImapUrl(line) });
  return calls;
}
