import { uidAfter } from '../call/cursor.js';
import { isKind, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import { type ImapUrlError, invalidOption } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import type { Wish } from '../pool/hearing.js';
import type { ImapMailboxUrl, ImapUrlInput } from '../url/types.js';
import { attempt, onAbort } from '../waiting.js';
import { isPassing, persist, rest } from './persist.js';
import { type News, View } from './view.js';

/** The options of `watchImapUrl`. */
export interface WatchOptions extends ResolveOptions {
  /** Where new mail begins: `'now'`, `'start'`, or after the message with this URL, which need not exist any more. Default: `'now'`. */
  after?: ImapUrlInput;
  /** The longest milliseconds between two looks at the mailbox, whatever the server pushes. Default: 60,000. */
  interval?: number;
}

/** Something that has happened in a watched mailbox. */
export interface WatchEvent {
  /** `'changed'` is for flags. */
  kind: 'added' | 'changed' | 'removed';
  /** The message's URL. That of the last `added` is what `after` takes to resume. */
  url: string;
  /** The message's UID. */
  uid: number;
  /** Its flags now. Absent for one that is gone. */
  flags?: string[];
}

/** The least time from one look to the next that a server's pushes can cause. */
const LEAST_GAP = 20;
const LONGEST_PAUSE = 30_000;
/** Nobody gets to see it. */
const ENDED = new Error('The watch has ended.');

/** It takes its first look at once, so that `'now'` is the time of the call. `closed` ends it without an error. */
export function watch(
  open: () => Target,
  options: WatchOptions | undefined,
  closed: AbortSignal,
): AsyncGenerator<WatchEvent, void, undefined> {
  const ending = new AbortController();
  const started = attempt(() => Promise.resolve(new Watch(open(), options, ending.signal)));
  started.catch(() => undefined);
  const events = (async function* (): AsyncGenerator<WatchEvent, void, undefined> {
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
  readonly #view: View;
  readonly #interval: number;
  #first?: Promise<News>;
  /** That of the last look. Each has a new one, and so asks for the credentials anew. */
  #target: Target<ImapMailboxUrl>;
  #uidValidity?: number;

  constructor(
    target: Target,
    { after = 'now', interval = 60_000 }: WatchOptions = {},
    private readonly signal: AbortSignal,
  ) {
    if (!isKind(target, 'mailbox')) wrongKind('watchImapUrl', 'a mailbox or search URL');
    if (typeof interval !== 'number' || !(interval > 0))
      invalidOption('interval', 'must be a number of milliseconds above 0');
    this.#view = new View(
      target.url.search,
      after === 'now' ? undefined : after === 'start' ? 0 : uidAfter(target, after),
    );
    this.#interval = interval;
    this.#uidValidity = target.uidValidity;
    this.callersSignal = target.settings.signal;
    target.settings = { ...target.settings, signal };
    this.#target = target;
    this.#first = this.#look();
    this.#first.catch(() => undefined);
  }

  /** Nothing is asked while the consumer has an event, so a slow one holds no connection, and nothing piles up. */
  async *events(): AsyncGenerator<WatchEvent, void, undefined> {
    const { signal } = this;
    const { logger } = this.#target.settings;
    let hasWorked = false;
    const passes = (error: unknown): error is ImapUrlError => isPassing(error, hasWorked);
    const persistence = { signal, logger, passes, longestPause: Math.min(this.#interval, LONGEST_PAUSE) };
    const next = (): Promise<News> => {
      const look = this.#first ?? this.#look();
      this.#first = undefined;
      return look;
    };
    const wish: Wish = { mailbox: '', since: 0, sight: {}, logger, wake: () => undefined };
    for (;;) {
      const news = await persist(next, persistence);
      hasWorked = true;
      yield* this.#report(news);

      const target = this.#target;
      const dueAt = Math.min(target.since + this.#interval, news.dueAt);
      Object.assign(wish, { mailbox: target.url.mailbox, since: target.since, sight: news.sight });
      await rest(dueAt - performance.now(), signal, (wake) => target.listen(Object.assign(wish, { wake })));
      const early = target.since + Math.min(LEAST_GAP, this.#interval) - performance.now();
      if (early > 0) await rest(early, signal);
    }
  }

  async #look(): Promise<News> {
    const target = this.#target.beside(this.#target.url);
    target.uidValidity = this.#uidValidity;
    const news = await target.inMailbox((mailbox) => this.#view.look(mailbox));
    this.#target = target;
    return news;
  }

  *#report(news: News): Generator<WatchEvent, void, undefined> {
    const added = this.#view.accept(news);
    if (this.#view.hasUids) this.#uidValidity = this.#target.uidValidity;
    const prefix = messageUrlPrefix(this.#target);
    for (const [kind, uids] of [
      ['removed', news.removed],
      ['changed', news.changed],
      ['added', added],
    ] as const) {
      for (const uid of uids) {
        this.signal.throwIfAborted();
        const flags = news.flags.get(uid)?.split(' ').filter(Boolean);
        yield { kind, url: prefix + uid, uid, ...(flags && { flags }) };
      }
    }
  }
}
