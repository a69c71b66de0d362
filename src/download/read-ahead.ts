import { setImmediate } from 'node:timers/promises';
import type { FetchItem, Range } from '../plan/fetch.js';
import { type BodyItem, MAX_WINDOW_BYTES, windowItem } from '../plan/request.js';
import type { Fetched } from '../pool/job.js';
import { EMPTY, isLastByte, laterWindow, type Window } from './checked-range.js';
import type { Message } from './message.js';

/** A window that was asked for before the one in front of it had come. */
interface Guess {
  offset: number;
  answer: Promise<Fetched | undefined>;
}

/**
 * Reads a range in PARTIAL windows, fetching the next while the last is consumed. No connection is held in between,
 * so other calls get their turn, and a lost connection costs one window. Where the consumer has to wait, the link is
 * the bottleneck, and one more window is pipelined so that it never stands still.
 */
export async function* readWindows(
  message: Message,
  name: BodyItem,
  first: Promise<Window> | Window,
): AsyncGenerator<Buffer> {
  const itemAt = (range: Range): FetchItem => windowItem(name, message.section, range, MAX_WINDOW_BYTES);
  let window = await first;
  let guess: Guess | undefined;

  for (let count = 1; window.rest; count++) {
    const { bytes, rest, witness = 0 } = window;
    const guessed = guess?.offset === rest.offset ? guess.answer : undefined;
    let arrived = false;
    const next = readOn(message, name, rest, itemAt(rest), witness, guessed).finally(() => (arrived = true));
    next.catch(() => undefined);
    // Lets the request leave before the consumer takes the thread.
    await setImmediate();
    yield* bytes.pieces;

    // Most downloads end within their second window, and are spared the guess.
    const after = { offset: rest.offset + MAX_WINDOW_BYTES, length: rest.length - MAX_WINDOW_BYTES };
    const answer = !arrived && count > 1 && after.length > 0 && message.target.fetchBehind(message.uid, itemAt(after));
    guess = answer ? { offset: after.offset, answer } : undefined;
    window = await next;
  }
  if (window.bytes.length > 0) yield* window.bytes.pieces;
  // The connection is free by the time that the caller goes on.
  await guess?.answer;
}

async function readOn(
  message: Message,
  name: BodyItem,
  range: Range,
  item: FetchItem,
  witness: number,
  guessed: Guess['answer'] | undefined,
): Promise<Window> {
  const answer = (guessed && (await guessed)) ?? (await message.target.fetch(message.uid, item));
  // An empty window is the end, or else the message was expunged under us. The last byte read tells which.
  if (answer.received === 0 && (await isLastByte(message, name, range.offset - 1))) return EMPTY;
  const window = await laterWindow(message, name, range, item, answer, witness);
  return window.bytes.length > 0 || answer.value?.length !== 0 ? window : message.missing(`the rest of ${item.text}`);
}
