import type { Sight } from '../session/listener.js';
import type { Logger } from '../session/session.js';
import type { PooledConnection } from './pooled-connection.js';

/** A watch's wish to be told when its mailbox may have changed. */
export interface Wish {
  mailbox: string;
  /** When its last look began, and what that saw. */
  since: number;
  sight: Sight;
  /** The last other sight for which it was woken. A server whose STATUS differs from its EXAMINE wakes it only once. */
  wokenFor?: string;
  logger?: Logger;
  wake(): void;
}

/** A call's next request comes sooner than this, and would only have the connection stop listening again. */
export const LULL = 25;
/** How long a wish waits for a busy connection, before it is worth one more. */
const PATIENCE = 1000;
const PAUSE = { first: 50, longest: 60_000, forgottenAfter: 10_000 };

/** The wishes of one route. Its idle connections listen for them, and stop for any call. */
export class Hearing {
  /** With the time at which each was made. */
  readonly wishes = new Map<Wish, number>();
  #isMute = false;
  #pause = 0;
  #pausedUntil = -Infinity;

  constructor(
    private readonly connections: ReadonlySet<PooledConnection>,
    private readonly changed: () => void,
  ) {}

  get isIdle(): boolean {
    if (this.wishes.size > 0) return false;
    for (const { listener } of this.connections) if (listener) return false;
    return true;
  }

  /** Wakes those whose mailbox may have changed, and has the rest listened for. Gives the times to look again and to dial. */
  arrange(now: number): { next: number; dialAt: number } {
    const unheard = this.#wakeAndStop();
    const [oldest] = unheard;
    if (!oldest || this.#isMute) return { next: Infinity, dialAt: Infinity };
    if (now < this.#pausedUntil) return { next: this.#pausedUntil, dialAt: Infinity };

    const idle = [...this.connections].filter(({ idleSince }) => idleSince !== undefined);
    const shared = idle.find(({ listener }) => listener?.takesMany);
    const [free] = idle
      .filter(({ listener }) => !listener)
      .sort((a, b) => (a.idleSince as number) - (b.idleSince as number));
    const readyAt = shared ? now : (free?.idleSince ?? Infinity) + LULL;
    if (readyAt > now) {
      const isBusy = free !== undefined || idle.length < this.connections.size;
      return { next: readyAt, dialAt: isBusy ? (this.wishes.get(oldest) as number) + PATIENCE : now };
    }
    const wishes = shared ? [...this.wishes.keys()] : unheard;
    const connection = (shared ?? free) as PooledConnection;
    connection.session.loggers = new Set(wishes.flatMap(({ logger }) => logger ?? []));
    connection.listen([...new Set(wishes.map(({ mailbox }) => mailbox))], this.changed);
    return { next: Infinity, dialAt: Infinity };
  }

  /** Listening has failed, or may be about to. Each time in a row holds the next try back for longer. */
  holdBack(): void {
    const now = performance.now();
    const isRecent = now < this.#pausedUntil + PAUSE.forgottenAfter;
    this.#pause = isRecent ? Math.min(2 * this.#pause, PAUSE.longest) : PAUSE.first;
    this.#pausedUntil = now + this.#pause;
  }

  /** A look finds out what is wrong, and tells its watch. */
  wakeAll(): void {
    for (const wish of this.wishes.keys()) wish.wake();
  }

  /** Gives the wishes that no connection listens for. */
  #wakeAndStop(): Wish[] {
    const unheard = new Set(this.wishes.keys());
    for (const connection of this.connections) {
      const { listener, session } = connection;
      this.#isMute ||= session.state.quirks.has('neverPushes');
      if (!listener) continue;
      let isWanted = false;
      for (const wish of unheard) {
        const heard = listener.heard.get(wish.mailbox);
        if (!heard) continue;
        unheard.delete(wish);
        const hasChanged =
          heard.pushedAt > wish.since ||
          (heard.start && heard.start.at > wish.since && differs(wish, heard.start.sight));
        if (hasChanged || listener.hasFailed) wish.wake();
        else isWanted = true;
      }
      if (listener.hasFailed) this.holdBack();
      if (!isWanted) connection.stopListening();
    }
    return [...unheard];
  }
}

/** Whether the mailbox changed between the look and the time that the server began to tell. */
function differs(wish: Wish, sight: Sight): boolean {
  const keys = Object.keys(sight) as (keyof Sight)[];
  const isSame = keys.every((key) => (sight[key] ?? wish.sight[key]) === (wish.sight[key] ?? sight[key]));
  if (isSame || wish.wokenFor === JSON.stringify(sight)) return false;
  wish.wokenFor = JSON.stringify(sight);
  return true;
}
