import { setImmediate } from 'node:timers/promises';
import { Bytes } from '../connection/bytes.js';
import { malformed } from '../connection/failures.js';
import { KIB, MAX_NUMBER, MIB } from '../limits.js';
import { type Range, sectionItem } from '../plan/fetch.js';
import type { Message } from './message.js';

export type BodyItem = 'BODY.PEEK' | 'BINARY.PEEK';

/** A stream starts small, so that its first bytes come early, and then grows its windows fourfold. */
export const FIRST_WINDOW_BYTES = 256 * KIB;
export const MAX_WINDOW_BYTES = 4 * MIB;

export interface Window {
  bytes: Bytes;
  /** What is left of the range. Absent at its end, or the section's. */
  rest?: Range;
}

/** Reads from the start of `range`, at most `size` bytes and perhaps fewer. `continues` an earlier window. */
export async function readWindow(
  message: Message,
  name: BodyItem,
  range: Range,
  size: number,
  continues = false,
): Promise<Window> {
  const { target, uid, section } = message;
  const { offset } = range;
  const { value, asked } = await target.fetch(
    uid,
    sectionItem(name, section, { offset, length: Math.min(range.length, size) }),
  );
  if (value !== null && !(value instanceof Bytes)) malformed('a body is not a string');

  if (value === null || value.length === 0) {
    if (continues) {
      // This is the end, or the message was expunged under us. The last byte read tells which.
      const last = await target.fetch(uid, sectionItem(name, section, { offset: offset - 1, length: 1 }));
      if (last.value?.length !== 1) message.gone();
    } else if (message.parsedSection.part === '') {
      if (value === null) message.gone();
    } else {
      // Dovecot gives a missing part as an empty one, so the structure decides.
      if (value === null) message.noPart();
      await message.part();
    }
  }

  const all = value ?? new Bytes([]);
  const bytes = all.length > range.length ? new Bytes([all.copy(range.length)]) : all;
  const rest = { offset: offset + bytes.length, length: range.length - bytes.length };
  return bytes.length < asked || rest.length === 0 || rest.offset >= MAX_NUMBER ? { bytes } : { bytes, rest };
}

/**
 * Reads a range in PARTIAL windows, fetching the next while the last is consumed. No connection is held in between,
 * so other calls get their turn, and a lost connection costs one window.
 */
export async function* readWindows(
  message: Message,
  name: BodyItem,
  first: Promise<Window> | Window,
): AsyncGenerator<Buffer> {
  for (let next: Promise<Window> | Window | undefined = first; next;) {
    const { bytes, rest }: Window = await next;
    next = undefined;
    if (rest) {
      const size = Math.min(Math.max(4 * bytes.length, FIRST_WINDOW_BYTES), MAX_WINDOW_BYTES);
      next = readWindow(message, name, rest, size, true);
      next.catch(() => undefined);
      // Lets the request leave before the consumer takes the thread.
      await setImmediate();
    }
    if (bytes.length > 0) yield* bytes.pieces;
  }
}
