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

const EMPTY: Window = { bytes: new Bytes([]) };

/** Reads from the start of `range`, at most `size` bytes and perhaps fewer. `continues` an earlier window. */
export function readWindow(
  message: Message,
  name: BodyItem,
  range: Range,
  size: number,
  continues = false,
): Promise<Window> {
  const wanted = size < range.length ? { offset: range.offset, length: size } : range;
  return message.target.fetch(message.uid, sectionItem(name, message.section, wanted)).then(({ value, asked }) => {
    if (value !== null && !(value instanceof Bytes)) malformed('a body is not a string');
    if (!value?.length) return continues ? confirmEnd(message, name, range.offset) : confirmEmpty(message, value);

    const bytes = value.length > range.length ? new Bytes([value.copy(range.length)]) : value;
    const rest = { offset: range.offset + bytes.length, length: range.length - bytes.length };
    return bytes.length < asked || rest.length === 0 || rest.offset >= MAX_NUMBER ? { bytes } : { bytes, rest };
  });
}

/** An empty window is the end, or else the message was expunged under us. The last byte read tells which. */
async function confirmEnd(message: Message, name: BodyItem, offset: number): Promise<Window> {
  return (await isLastByte(message, name, offset - 1)) ? EMPTY : message.gone();
}

/** Whether the byte at `offset` is there, and is the last. */
export async function isLastByte(message: Message, name: BodyItem, offset: number): Promise<boolean> {
  const { value } = await message.target.fetch(message.uid, sectionItem(name, message.section, { offset, length: 2 }));
  return value?.length === 1;
}

/** NIL is not an empty part. Dovecot gives a missing part as an empty one, so there the structure decides. */
async function confirmEmpty(message: Message, value: Bytes | null): Promise<Window> {
  if (message.parsedSection.part === '') return value ? EMPTY : message.gone();
  if (!value) message.noPart();
  await message.part();
  return EMPTY;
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
