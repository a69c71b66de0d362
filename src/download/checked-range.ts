/** One range of a section, and the doubts that make sure that a server's answer is that range. */

import { hasCode } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { type FetchItem, type Range, sectionItem, WHOLE } from '../plan/fetch.js';
import { type BodyItem, windowItems } from '../plan/request.js';
import type { Fetched } from '../pool/job.js';
import { isThrottle } from '../session/refusals.js';
import { isContent } from '../url/section.js';
import type { ImapMailboxUrl, ImapMessageUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';
import { malformed } from '../wire/faults.js';
import type { Message } from './message.js';

type AnyMessage = Message<ImapMailboxUrl | ImapMessageUrl>;

export interface Window {
  bytes: Bytes;
  /** What is left of the range. Absent at its end, or the section's. */
  rest?: Range;
  /** How many bytes came for a range from the start. A server that ignores ranges gives as many for any other. */
  witness?: number;
}

export const EMPTY: Window = { bytes: new Bytes([]) };
/** Servers differ on whether a part's size has the line end before the boundary. */
const LINE_END_BYTES = 2;

/** Reads from the start of `range`, about `size` bytes. */
export function readWindow(message: AnyMessage, name: BodyItem, range: Range, size: number): Promise<Window> {
  const [first, later] = windowItems(name, message.section, range, size) as [FetchItem, FetchItem?];
  const blame = (error: unknown): Promise<never> => blameMissingPart(message, name, error);
  const start = message.fetch(first);
  if (!later) {
    return start.then(
      (answer) => (answer.received > 0 ? windowOf(answer, range) : doubtEmpty(message, name, range, answer)),
      blame,
    );
  }
  return Promise.all([start, message.fetch(later)]).then(async ([witness, answer]) => {
    if (witness.received === 0) return doubtEmpty(message, name, range, witness);
    if (witness.received < witness.asked) return cut(witness, range);
    // Nothing is the right answer only past the end.
    if (answer.received === 0 && name === 'BODY.PEEK' && ((await message.sectionSize()) ?? 0) > range.offset) {
      return cutFromWhole(message, name, range);
    }
    return laterWindow(message, name, range, later, answer, witness.received);
  }, blame);
}

/** Makes a window of the `answer` to `item`, which starts after the section's first byte. */
export async function laterWindow(
  message: AnyMessage,
  name: BodyItem,
  range: Range,
  item: FetchItem,
  answer: Fetched,
  witness: number,
): Promise<Window> {
  const alone = (wanted: FetchItem): Promise<Fetched> => message.target.fetch(message.uid, wanted, true);
  if (answer.received === 0 && answer.merged) answer = await alone(item);
  // The server left the offset out, or sent too much, so nothing tells where these bytes start.
  if (answer.value === null || answer.asked === Infinity) return cutFromWhole(message, name, range);
  if (answer.received === witness) {
    const start = await alone(sectionItem(name, message.section, { offset: 0, length: witness + 1 }));
    if (start.received === witness) return cut(start, range);
  }
  return windowOf(answer, range, witness);
}

/** Whether the byte at `offset` is there, and is the last. */
export async function isLastByte(message: AnyMessage, name: BodyItem, offset: number): Promise<boolean> {
  const item = sectionItem(name, message.section, { offset, length: 2 });
  const { value, received, asked } = await message.target.fetch(message.uid, item);
  return asked === Infinity ? received === offset + 1 : value?.length === 1;
}

function windowOf(answer: Fetched, range: Range, witness = answer.received): Window {
  const bytes = bytesOf(answer).slice(0, range.length);
  const rest = { offset: range.offset + bytes.length, length: range.length - bytes.length };
  return bytes.length < answer.asked || rest.length === 0 || rest.offset >= MAX_NUMBER
    ? { bytes }
    : { bytes, rest, witness };
}

/** The range of an answer that is the whole section. */
function cut(whole: Fetched, { offset, length }: Range): Window {
  return { bytes: bytesOf(whole).slice(offset, offset + length) };
}

async function cutFromWhole(message: AnyMessage, name: BodyItem, range: Range): Promise<Window> {
  const item = sectionItem(name, message.section, WHOLE);
  const whole = await message.target.fetch(message.uid, item, true);
  return whole.received > 0 ? cut(whole, range) : message.missing(item.text);
}

function bytesOf({ value }: Fetched): Bytes {
  return value instanceof Bytes ? value : malformed('a body is not a string');
}

/**
 * Nothing came for the start of a section. Servers say so of a missing part, of an expunged message, and of a range that
 * they get wrong, so only a size of zero makes it empty.
 */
async function doubtEmpty(message: AnyMessage, name: BodyItem, range: Range, answer: Fetched): Promise<Window> {
  const { section, parsedSection, target } = message;
  const part = parsedSection.part === '' ? undefined : await message.part();
  if (part?.size === 0 && isContent(parsedSection) && !answer.merged) return EMPTY;
  const item = sectionItem(name, section, WHOLE);
  if (answer.merged || answer.asked !== Infinity) answer = await target.fetch(message.uid, item, true);
  if (answer.received > 0) return cut(answer, range);

  // Asking for the size also shows whether the message is still there. Its header is empty only if all of it is.
  const size =
    answer.value === null && section === '' ? undefined : ((await message.sectionSize()) ?? (await message.size()));
  const isEmpty =
    isContent(parsedSection) || section === '' || section.toUpperCase() === 'HEADER'
      ? (size ?? Infinity) <= LINE_END_BYTES
      : answer.value !== null;
  return isEmpty ? EMPTY : message.missing(item.text);
}

/** Servers answer for a part that does not exist with NO, with BAD, or by hanging up. The structure tells. */
async function blameMissingPart(message: AnyMessage, name: BodyItem, error: unknown): Promise<never> {
  const refused = hasCode(error, 'CONNECTION_LOST') || (hasCode(error, 'SERVER_REFUSED') && !isThrottle(error));
  if (!refused || name !== 'BODY.PEEK' || message.parsedSection.part === '') throw error;
  const reason: unknown = await message.part().catch((failure: unknown) => failure);
  throw hasCode(reason, 'PART_NOT_FOUND') ? reason : error;
}
