import type { Session } from '../session/session.js';

/** Where a call's time has gone. They are kept only for a call that is traced or logged. */
export interface Figures {
  /** For how long it has had requests waiting for a connection, its login included. */
  waitedMs: number;
  /** One that it shares with other calls counts for each. */
  roundTrips: number;
  /** Of the replies, once inflated. Calls that share a command each have an equal part of it. */
  bytes: number;
  /** How often a request was made again after a failure. */
  retries: number;
}

const waitedUntil = new WeakMap<Figures, number>();

/** Requests that wait side by side count once. */
export function noteWait(figures: Figures, since: number): void {
  const now = performance.now();
  figures.waitedMs += now - Math.max(since, waitedUntil.get(figures) ?? since);
  waitedUntil.set(figures, now);
}

/** Adds what a connection does for a batch to the figures of its calls. */
export class FigureCounter {
  readonly #counted = new Map<Figures, number>();
  readonly #roundTrips: number;
  readonly #bytes: number;

  /** A batch that joins a round trip under way has taken that one too. */
  constructor(private readonly session: Session) {
    this.#roundTrips = session.roundTrips - Number(session.isBusy);
    this.#bytes = session.connection.meter.total;
  }

  /** `share` is the job's part of all the bytes. */
  add(figures: Figures, share: number): void {
    const roundTrips = this.session.roundTrips - this.#roundTrips;
    figures.roundTrips += roundTrips - (this.#counted.get(figures) ?? 0);
    this.#counted.set(figures, roundTrips);
    figures.bytes += Math.round(share * (this.session.connection.meter.total - this.#bytes));
  }
}
