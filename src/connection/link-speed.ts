import { KIB } from '../limits.js';

/** Bytes a millisecond. Servers deflate about as fast as the first, and a link as fast as the second is never worth it. */
const RATE = { slow: 20_000, fast: 60_000 };
/** A shorter round trip, in milliseconds, may be no more than a busy server's time to answer. */
const LEAST_ROUND_TRIP = 5;
/** A reply with less than this, in bytes or in milliseconds, shows little but the timers on its way. */
const SAMPLE = { bytes: 4 * KIB, time: 2 };
/** Slow replies that are evidence enough. A long one counts for more. */
const ENOUGH = { samples: 2, bytes: 128 * KIB };

/** Tells from the replies whether the link is what holds them up, and not the server or this process. */
export class LinkSpeed {
  /** Undefined until that is known. */
  isSlow?: boolean;
  #roundTrip = Infinity;
  #sentAt?: number;
  /** From the reply's first bytes on, which are not counted. */
  #sample?: { startedAt: number; idleBefore: number; bytes: number; serverTime: number };
  #slowSamples = 0;

  /** Commands go out, with none under way. */
  sent(): void {
    if (this.isSlow === undefined) this.#sentAt = performance.now();
  }

  received(bytes: number): void {
    if (this.#sample) this.#sample.bytes += bytes;
    if (this.#sentAt === undefined) return;
    const now = performance.now();
    const delay = now - this.#sentAt;
    this.#roundTrip = Math.min(this.#roundTrip, delay);
    this.#sentAt = undefined;
    if (this.#roundTrip < LEAST_ROUND_TRIP) this.isSlow = false;
    // What the first bytes took beyond a round trip is work that the server has done by now.
    else this.#sample = { startedAt: now, idleBefore: idleTime(), bytes: 0, serverTime: this.#roundTrip - delay };
  }

  /** A command has ended, for which the server may have stated its own time. */
  ended(serverTime: () => number | undefined, isLast: boolean): void {
    const sample = this.#sample;
    if (!sample) return;
    sample.serverTime += serverTime() ?? 0;
    if (!isLast) return;
    this.#sample = undefined;
    if (sample.bytes < SAMPLE.bytes) return;
    const time = performance.now() - sample.startedAt;
    const isLong = sample.bytes >= ENOUGH.bytes;
    const hasWaited =
      time >= SAMPLE.time && idleTime() - sample.idleBefore > time / 3 && sample.serverTime < 0.75 * time;
    if (isLong && sample.bytes > RATE.fast * time) this.isSlow = false;
    else if (sample.bytes > RATE.slow * time) this.#slowSamples = 0;
    else if (hasWaited && (isLong || ++this.#slowSamples >= ENOUGH.samples)) this.isSlow = true;
  }
}

/** The milliseconds for which this process has had nothing to do. Not every runtime tells. */
function idleTime(): number {
  return performance.nodeTiming?.idleTime ?? NaN;
}
