/** Tells subscribers and the log where each call's time has gone. */

import { tracingChannel } from 'node:diagnostics_channel';
import { ImapUrlError } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { MASK } from '../plan/step.js';
import type { Figures } from '../pool/figures.js';
import type { Logger } from '../session/session.js';
import { parseImapUrl } from '../url/parse.js';
import { serialize } from '../url/serialize.js';
import type { ImapUrlInput, ParseOptions } from '../url/types.js';
import type { Settings } from './settings.js';

/** What subscribers get. The result is not in it, since that is mail, or a signed URL. */
interface Context extends Figures {
  call: string;
  /** Absent if it is none. */
  url?: string;
  error?: unknown;
}

const channel = /* @__PURE__ */ tracingChannel<unknown, Context>('imap-url:call');

function hasSubscribers({ start, end, asyncStart, asyncEnd, error }: typeof channel): boolean {
  return (
    start.hasSubscribers ||
    end.hasSubscribers ||
    asyncStart.hasSubscribers ||
    asyncEnd.hasSubscribers ||
    error.hasSubscribers
  );
}

/** One call, from its start until `end`. */
export class Trace {
  readonly figures: Context;
  readonly #startedAt = performance.now();
  #hasEnded = false;

  private constructor(
    call: string,
    url: string | undefined,
    private readonly logger: Logger | undefined,
  ) {
    this.figures = { call, url, waitedMs: 0, roundTrips: 0, bytes: 0, retries: 0 };
  }

  /** Gives none unless somebody is there to be told. */
  static of(
    call: string,
    url: ImapUrlInput,
    options: ResolveOptions | undefined,
    defaults: Settings,
  ): Trace | undefined {
    const logger = options?.logger ?? defaults.logger;
    if (!logger && !hasSubscribers(channel)) return undefined;
    return new Trace(call, shown(url, { ...defaults, ...options }), logger);
  }

  /** Runs the part of the call that needs no waiting, within the stores that subscribers have bound. */
  start<Result>(begin: () => Result): Result {
    return channel.start.runStores(this.figures, () => {
      try {
        return begin();
      } finally {
        channel.end.publish(this.figures);
      }
    });
  }

  readonly end = (error?: unknown): void => {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const { figures } = this;
    figures.waitedMs = Math.round(figures.waitedMs * 10) / 10;
    const code = error instanceof ImapUrlError ? { code: error.code } : error !== undefined && { aborted: true };
    try {
      this.logger?.debug({ ...figures, ms: Math.round(performance.now() - this.#startedAt), ...code }, 'imap call');
    } catch {
      // A logger that fails, or is none, must not change the call's outcome.
    }
    if (error !== undefined) channel.error.publish(Object.assign(figures, { error }));
    channel.asyncStart.publish(figures);
    channel.asyncEnd.publish(figures);
  };
}

/** A URL without its password and its token. */
function shown(input: ImapUrlInput, { base, strict, relativePaths }: ParseOptions): string | undefined {
  try {
    const url = parseImapUrl(input, { base, strict, relativePaths });
    const token = url.kind === 'message' ? url.urlauth?.token : undefined;
    return token ? serialize(url).replaceAll(token, MASK) : serialize(url);
  } catch {
    return undefined;
  }
}

/** Gives what `entries` does, and calls `end` when that is over, whichever way. */
export function endingWith<Entry>(
  entries: AsyncGenerator<Entry, void, undefined>,
  end: (error?: unknown) => void,
): AsyncGenerator<Entry, void, undefined> {
  for (const name of ['next', 'return', 'throw'] as const) {
    const step = entries[name].bind(entries) as (value?: unknown) => Promise<IteratorResult<Entry, void>>;
    // The promises form one chain, since V8 finds an error's callers only along a chain that has no branch.
    entries[name] = (value?: unknown) =>
      step(value).then(
        (result) => {
          if (result.done) end();
          return result;
        },
        (error: unknown) => {
          end(error);
          throw error;
        },
      );
  }
  return entries;
}
