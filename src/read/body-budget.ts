import { KIB } from '../limits.js';
import { isText } from '../mime/bodies.js';
import { bodyText, expansionOf, type Stored } from '../mime/body-text.js';
import type { Part } from '../mime/part.js';
import type { Downloads } from './downloads.js';

/** Far more than real mail shows, and far fewer than may wait for an account. */
export const MAX_PARTS = 1000;

/** Holds one read to `maxBodyBytes`, and knows whether that has left anything out. */
export class BodyBudget {
  truncated = false;

  constructor(
    readonly downloads: Downloads,
    readonly limit: number,
  ) {}

  /** The text of those text parts that start within the limit. They share a round trip. */
  async texts(parts: Part[]): Promise<Map<Part, string>> {
    const entries = this.within(parts.filter(isText)).map(async (part) => {
      const stored = await this.stored(part);
      this.truncated ||= stored.cut;
      return [part, await this.attempt(() => bodyText(stored, part), '')] as const;
    });
    return new Map(await Promise.all(entries));
  }

  /**
   * Decodes, splits or converts one part. Libraries do that, on bytes that a sender has chosen, so a failure costs only
   * the part: it gives `fallback`, and sets `truncated`. `work` must not ask the server, whose errors fail the call.
   */
  async attempt<T, F>(work: () => T | Promise<T>, fallback: F): Promise<T | F> {
    try {
      return await work();
    } catch {
      this.truncated = true;
      return fallback;
    }
  }

  /** Enough of a part to fill the limit. */
  stored(part: Part): Promise<Stored> {
    return this.downloads.part(part, Math.ceil(this.limit * expansionOf(part)) + KIB);
  }

  /** The parts that start within the limit, when they stand in a row. */
  within(parts: Part[]): Part[] {
    let start = 0;
    const taken = parts.slice(0, MAX_PARTS).filter((part) => {
      const starts = start <= this.limit;
      start += part.size / expansionOf(part);
      return starts;
    });
    this.truncated ||= taken.length < parts.length;
    return taken;
  }

  /** As much of the text as `room` bytes of UTF-8 hold, cut between characters. */
  fit(text: string, room = this.limit): string {
    if (Buffer.byteLength(text) <= room) return text;
    this.truncated = true;
    return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(room)).read);
  }
}
