/** What a watch knows of its mailbox, and the look that brings it up to date. A look that fails changes nothing. */

import type { Selection } from '../plan/state.js';
import { type Sight, sightOf } from '../session/listener.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { search } from '../session/search.js';
import { fetchFlags, type FlagsByUid } from './flags.js';

/** What a look has found. */
export interface News {
  /** The mailbox when the look began. */
  sight: Sight;
  /** The highest UID that it has seen. */
  top: number;
  /** Ascending. */
  fresh: Uint32Array;
  removed: number[];
  changed: number[];
  /** For the fresh and the changed. */
  flags: FlagsByUid;
  /** Whether every change of flags up to the `sight` was seen. */
  hasAllFlags: boolean;
  /** When to look again at the latest, by `performance.now()`. */
  dueAt: number;
}

/** Without CONDSTORE all flags have to be read, so past this size that is done once a minute for each 100,000 messages. */
const SCAN = { freeMessages: 1000, pauseForEach: 0.6 };

export class View {
  /** Empty for a search, whose watch tells only of new mail. A message whose flags have not been told has undefined. */
  readonly #known = new Map<number, string | undefined>();
  #top?: number;
  #modSeq?: string;
  #scanAt = 0;

  /** Mail up to the UID `floor` is not new. Without one, neither is any that the first look finds. */
  constructor(
    private readonly program: string | undefined,
    private floor: number | undefined,
  ) {}

  /** Whether any UID means something to the watch. An empty mbox file has another UIDVALIDITY every second. */
  get hasUids(): boolean {
    return Boolean(this.#top || this.floor);
  }

  look(mailbox: MailboxSession): Promise<News> {
    mailbox.need.purpose = 'track';
    return this.program === undefined ? this.#lookAtAll(mailbox) : this.#lookForMatches(mailbox, this.program);
  }

  /** Takes in what a look has found, and gives the UIDs of the new mail. */
  accept({ sight, top, fresh, removed, changed, flags, hasAllFlags }: News): Uint32Array {
    const floor = (this.floor ??= top);
    const isFirst = this.#top === undefined;
    this.#top = top;
    if (this.program !== undefined) return fresh;
    for (const uid of removed) this.#known.delete(uid);
    for (const uid of [...fresh, ...changed]) this.#known.set(uid, flags.get(uid));
    if (hasAllFlags) {
      this.#modSeq = sight.modSeq;
      this.#scanAt =
        this.#known.size > SCAN.freeMessages ? performance.now() + this.#known.size * SCAN.pauseForEach : 0;
    }
    // Mail that turns up under a UID lower than the last is against the protocol, and still must not be missed.
    return isFirst ? fresh.filter((uid) => uid > floor) : fresh;
  }

  async #lookAtAll(mailbox: MailboxSession): Promise<News> {
    const known = this.#known;
    const top = this.#top ?? 0;
    let fresh = await search(mailbox, undefined, top > 0 ? { first: top + 1, last: Infinity } : undefined);
    const news = begin(mailbox, top);
    const { sight, flags, changed } = news;
    if (top > 0 && known.size + fresh.length !== sight.exists) {
      const all = await search(mailbox, undefined);
      const present = new Set(all);
      news.removed = [...known.keys()].filter((uid) => !present.has(uid));
      fresh = all.filter((uid) => !known.has(uid));
    }
    await addFresh(mailbox, news, fresh);

    const hasModSeq = sight.modSeq !== undefined && this.#modSeq !== undefined;
    if (known.size === news.removed.length || (hasModSeq && sight.modSeq === this.#modSeq)) return news;
    if (!hasModSeq && performance.now() < this.#scanAt)
      return { ...news, hasAllFlags: false, dueAt: Math.min(news.dueAt, this.#scanAt) };
    // A server that was restored from a backup counts on from a lower number.
    const since =
      hasModSeq && BigInt(sight.modSeq as string) > BigInt(this.#modSeq as string) ? this.#modSeq : undefined;
    const gone = new Set(news.removed);
    const take = (uid: number, now: string): void => {
      if (!known.has(uid) || gone.has(uid) || known.get(uid) === now) return;
      if (!flags.has(uid)) changed.push(uid);
      flags.set(uid, now);
    };
    news.hasAllFlags = await fetchFlags(mailbox, { first: 1, last: top }, known.size, take, since);
    return news;
  }

  /** The new UIDs are settled first, so that mail which comes during the search is left to the next look. */
  async #lookForMatches(mailbox: MailboxSession, program: string): Promise<News> {
    const top = this.#top ?? this.floor;
    if (top === undefined) {
      const { uidNext } = await mailbox.open();
      const news = begin(mailbox, 0);
      news.top = uidNext ? uidNext - 1 : ((await search(mailbox, undefined)).at(-1) ?? 0);
      // A search that the server refuses is to fail now, and not with the first mail.
      await search(mailbox, program, { first: news.top + 1, last: news.top + 1 });
      return news;
    }
    const last = (await search(mailbox, undefined, { first: top + 1, last: Infinity })).at(-1);
    const news = begin(mailbox, last ?? top);
    if (last) await addFresh(mailbox, news, await search(mailbox, program, { first: top + 1, last }));
    return news;
  }
}

/** Holds the rest of the look to the mailbox that its first reply came from. */
function begin(mailbox: MailboxSession, top: number): News {
  const selection = mailbox.selection as Selection;
  mailbox.need.uidValidity ??= selection.uidValidity;
  // Mail that was announced after the search may be missing from it.
  const dueAt = selection.arrivals > 0 ? 0 : Infinity;
  return {
    sight: sightOf(selection),
    top,
    fresh: new Uint32Array(),
    removed: [],
    changed: [],
    flags: new Map(),
    hasAllFlags: true,
    dueAt,
  };
}

async function addFresh(mailbox: MailboxSession, news: News, fresh: Uint32Array): Promise<void> {
  const [first, last = 0] = [fresh[0], fresh.at(-1)];
  if (first === undefined) return;
  Object.assign(news, { fresh, top: Math.max(news.top, last) });
  const wanted = new Set(fresh);
  await fetchFlags(
    mailbox,
    { first, last },
    news.sight.exists ?? 0,
    (uid, flags) => wanted.has(uid) && news.flags.set(uid, flags),
  );
}
