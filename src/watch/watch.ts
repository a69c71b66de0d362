import { forCaller } from '../call/call-errors.js';
import { uidAfter } from '../call/cursor.js';
import { isKind, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import { type ImapUrlError, invalidOption } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import type { ImapMailboxUrl, ImapUrlInput } from '../url/types.js';
import { attempt, onAbort } from '../waiting.js';
import { eventsOf, type MailboxEvent } from './events.js';
import { look } from './look.js';
import { persist, watchRule } from './persist.js';
import { DEFAULT_INTERVAL, Subscriptions } from './subscriptions.js';
import { type News, Tracker } from './tracker.js';

/** The options of `watchImapUrl`. */
export interface WatchOptions extends ResolveOptions {
  /** Where new mail begins: `'now'`, `'start'`, or after the message with this URL, which need not exist any more. Default: `'now'`. */
  after?: ImapUrlInput | undefined;
  /** The longest milliseconds between two looks at the mailbox, whatever the server pushes. Default: 60,000. */
  interval?: number | undefined;
  /** Is called with each error that the watch is about to outlast. If it throws or rejects, the watch ends with that. */
  onError?: ((error: ImapUrlError) => unknown) | undefined;
}

const LONGEST_PAUSE = 30_000;
/** Nobody gets to see it. */
const ENDED = new Error('The watch has ended.');

/** It takes its first look at once, so that `'now'` is the time of the call. `closed` ends it without an error. */
export function watch(
  open: () => Target,
  options: WatchOptions | undefined,
  closed: AbortSignal,
): AsyncGenerator<MailboxEvent, void, undefined> {
  const ending = new AbortController();
  const started = attempt(() => Promise.resolve(new Watch(open(), options, ending.signal)));
  started.catch(() => undefined);
  const events = (async function* (): AsyncGenerator<MailboxEvent, void, undefined> {
    const watching = await started;
    const undo = [
      onAbort(closed, () => ending.abort(ENDED)),
      onAbort(watching.callersSignal, (reason) => ending.abort(reason)),
    ];
    try {
      watching.callersSignal?.throwIfAborted();
      if (!closed.aborted) yield* watching.events();
    } catch (error) {
      if (error !== ENDED) throw error;
    } finally {
      undo.forEach((each) => each?.());
      ending.abort(ENDED);
    }
  })();
  // A generator would have `return` wait for the next event.
  const end = events.return.bind(events);
  events.return = (value) => (ending.abort(ENDED), end(value));
  return events;
}

class Watch {
  readonly callersSignal?: AbortSignal;
  readonly #tracker: Tracker;
  readonly #interval: number;
  readonly #onError: WatchOptions['onError'];
  #first?: Promise<News>;
  /** That of the last look. Each has a new one, and so asks for the credentials anew. */
  #target: Target<ImapMailboxUrl>;

  constructor(
    target: Target,
    { after = 'now', interval = DEFAULT_INTERVAL, onError }: WatchOptions = {},
    private readonly signal: AbortSignal,
  ) {
    if (!isKind(target, 'mailbox')) wrongKind('watchImapUrl', 'a mailbox or search URL');
    if (typeof interval !== 'number' || !(interval > 0))
      invalidOption('interval', 'must be a number of milliseconds above 0');
    if (onError !== undefined && typeof onError !== 'function') invalidOption('onError', 'must be a function');
    const start = after === 'now' ? undefined : after === 'start' ? 0 : uidAfter(target, after);
    this.#tracker = new Tracker(target.url.search, start, target.uidValidity);
    this.#interval = interval;
    this.#onError = onError;
    this.callersSignal = target.settings.signal;
    target.settings = { ...target.settings, signal };
    this.#target = target;
    this.#first = this.#look();
    this.#first.catch(() => undefined);
  }

  /** Nothing is asked while the consumer has an event, so a slow one holds no connection, and nothing piles up. */
  async *events(): AsyncGenerator<MailboxEvent, void, undefined> {
    const { signal } = this;
    const { host, user, mailbox } = this.#target.url;
    const persistence = {
      signal,
      logger: this.#target.settings.logger,
      logFields: { host, user, mailbox },
      onRetry: (error: ImapUrlError) => this.#onError?.call(undefined, forCaller(error, this.#target) as ImapUrlError),
      longestPause: Math.min(this.#interval, LONGEST_PAUSE),
    };
    const next = (): Promise<News> => {
      const news = this.#first ?? this.#look();
      this.#first = undefined;
      return news;
    };
    const subscriptions = new Subscriptions();
    for (let hasWorked = false; ; hasWorked = true) {
      const { diff, dueAt } = await persist(next, { ...persistence, passes: watchRule(hasWorked) });
      const target = this.#target;
      target.uidValidity = diff.status.uidValidity;
      for (const event of eventsOf(diff, messageUrlPrefix(target))) {
        signal.throwIfAborted();
        yield event;
      }
      const nextLookAt = Math.min(target.since + this.#interval, dueAt);
      await subscriptions.waitForChange(target, [[target.url.mailbox, diff.status]], nextLookAt, signal);
    }
  }

  async #look(): Promise<News> {
    const target = this.#target.beside(this.#target.url);
    const accept = await look(target, (mailbox) => this.#tracker.look(mailbox));
    this.#target = target;
    return accept();
  }
}
