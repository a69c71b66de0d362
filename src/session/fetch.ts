import { hasCode } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type FetchItem, planFetch, planFetchPositions, type Positions, replyKey } from '../plan/fetch.js';
import type { Work } from '../plan/flight.js';
import type { Step } from '../plan/step.js';
import { Bytes } from '../wire/bytes.js';
import { malformed } from '../wire/faults.js';
import type { Data, Status } from '../wire/lines.js';
import { numberOf, type Token, weigh } from '../wire/tokens.js';
import type { Query } from './mailbox-session.js';
import { stoppedAt } from './refusals.js';

/** One message's items, by `FetchItem.key`. */
export type Row = Map<string, Token>;

/** The items that a server writes from a sender's headers, and so may quote wrongly. */
const FROM_HEADERS = ['ENVELOPE', 'BODYSTRUCTURE'];

const MAX_SHARED_LINE_BYTES = LIMITS.rowHeapBytes / 8;

const ITEM_NAME = /^(?:UID|FLAGS|BODY|BINARY|RFC822|INTERNALDATE|ENVELOPE|MODSEQ|PREVIEW|EMAILID|THREADID|SAVEDATE|X)/i;

/** Collects a reply to FETCH. It stays readable when the connection fails part way. */
export class FetchReply implements Query {
  readonly steps: readonly Step[];
  readonly usesPositions?: boolean;
  contentBytes?: number;
  spareBytes?: number;
  survives?: Query['survives'];
  /** By UID. */
  readonly rows = new Map<number, Row>();
  /** Each message's place in the mailbox, by UID. */
  readonly positions = new Map<number, number | undefined>();
  refusal?: Status;
  /** Whether the server stopped at its limit of messages. */
  limited = false;
  /** Whether a line could not be read or kept, and was passed over. */
  damaged = false;
  readonly #messages: ReadonlySet<number> | Positions;
  readonly #keys: ReadonlySet<string>;
  /** A message's items may come in several lines, of which only one has the UID (RFC 2683 section 3.4.4). */
  #previous?: { number: number | undefined; row: Row };
  #weight = 0;
  #lastName = '';
  #lastKey = '';

  /** `messages` are UIDs, or positions. */
  constructor(messages: ReadonlySet<number> | Positions, items: readonly FetchItem[]) {
    const work: Work =
      'first' in messages ? planFetchPositions(messages, items) : { steps: planFetch(messages, items) };
    this.steps = work.steps;
    this.usesPositions = work.usesPositions;
    this.#messages = messages;
    this.#keys = new Set(items.map(({ key }) => key));
  }

  untagged(line: Data | Status): boolean {
    if (line.kind === 'status') return stoppedAt(line) !== undefined && (this.limited = true);
    if (line.name === 'EXPUNGE' || line.name === 'VANISHED') this.#previous = undefined;
    if (line.name !== 'FETCH') return false;
    const isFromHeaders = FROM_HEADERS.some((key) => this.#keys.has(key));
    // Even reading it would cost a hundred times its length.
    if (isFromHeaders && this.#isShared && line.rest().length > MAX_SHARED_LINE_BYTES) return this.#passOver();
    try {
      return this.#read(line.number, pairsOf(line.tokens()));
    } catch (error) {
      // Among bodies alone, such a line says that a literal's count was wrong.
      if (!hasCode(error, 'PROTOCOL_ERROR') || !isFromHeaders) throw error;
      this.damaged = true;
      this.#previous = undefined;
      return this.#repair(line);
    }
  }

  done(status: Status): void {
    if (stoppedAt(status) !== undefined) this.limited = true;
    if (status.result !== 'OK') this.refusal = status;
  }

  /** A guess is good enough only where it can be nothing but the one structure that was asked for. */
  #repair(line: Data): boolean {
    const messages = this.#messages;
    if ('first' in messages || messages.size > 1 || this.#keys.size > 1 || !this.#keys.has('BODYSTRUCTURE'))
      return false;
    const [list] = line.repairedTokens();
    const tokens = Array.isArray(list) ? list : [];
    const after = (name: string): Token | undefined =>
      tokens.find((_, index) => isName(tokens[index - 1], name)) ?? undefined;
    const [uid = 0] = messages;
    const structure = after('BODYSTRUCTURE');
    if (!structure || this.rows.has(uid) || (numberOf(after('UID')) ?? uid) !== uid) return false;
    this.rows.set(uid, new Map([['BODYSTRUCTURE', structure]]));
    return true;
  }

  #read(number: number | undefined, pairs: Token[]): boolean {
    const at = pairs.findIndex((name, index) => index % 2 === 0 && isName(name, 'UID'));
    const uid = at < 0 ? undefined : numberOf(pairs[at + 1]);
    if (!this.#isWanted(number, uid)) return false;
    if (!this.#hasRoomFor(pairs)) return this.#passOver();

    const rowsBefore = this.rows.size;
    const continued = this.#previous?.number === number ? this.#previous?.row : undefined;
    let row = uid === undefined ? continued : this.rows.get(uid);
    // Lines without a UID are claimed by the first UID that comes with their number.
    row ??= continued?.has('UID') === false ? continued : new Map<string, Token>();
    this.#previous = { number, row };
    if (uid !== undefined) {
      this.rows.set(uid, row.set('UID', null));
      this.positions.set(uid, number);
    }

    const known = row.size;
    for (let index = 0; index < pairs.length; index += 2) {
      if (index === at) continue;
      const name = pairs[index] as string;
      if (name !== this.#lastName) [this.#lastName, this.#lastKey] = [name, replyKey(name)];
      const key = this.#lastKey;
      // The first answer stands, so that nothing after it can swap the bytes.
      if (this.#keys.has(key) && !row.get(key)?.length) row.set(key, pairs[index + 1] as Token);
    }
    return row.has('UID') && (row.size > known || (this.#keys.size === 0 && this.rows.size > rowsBefore));
  }

  get #isShared(): boolean {
    return 'first' in this.#messages || this.#messages.size > 1;
  }

  #passOver(): true {
    this.#previous = undefined;
    return (this.damaged = true);
  }

  /** A few bytes of a reply can take a hundred times as many in memory. One message alone is bounded by its line. */
  #hasRoomFor(pairs: Token[]): boolean {
    if (!this.#isShared) return true;
    let weight = 0;
    for (const value of pairs) if (Array.isArray(value)) weight += weigh(value);
    if (weight > Math.min(LIMITS.rowHeapBytes, LIMITS.replyHeapBytes - this.#weight)) return false;
    this.#weight += weight;
    return true;
  }

  #isWanted(number = 0, uid: number | undefined): boolean {
    const messages = this.#messages;
    if (!('first' in messages)) return uid === undefined || messages.has(uid);
    return (
      number >= messages.first && number <= messages.last && this.rows.size <= 2 * (messages.last - messages.first + 1)
    );
  }
}

/** The names and values of a FETCH line, in turn. */
function pairsOf([pairs]: Token[]): Token[] {
  if (!Array.isArray(pairs)) malformed('a FETCH has no list');
  const last = pairs.at(-1);
  // Yandex gives an empty part no value at all. Like any empty answer, that is believed only with a size of zero.
  if (pairs.length % 2 === 1 && typeof last === 'string' && /^BODY\[/i.test(last)) pairs.push(new Bytes(''));
  let uid: Token | undefined;
  for (let index = 0; index < pairs.length; index += 2) {
    const name = pairs[index];
    const value = pairs[index + 1];
    if (typeof name !== 'string' || !/^[a-z]/i.test(name) || value === undefined) {
      malformed('a FETCH item has no name or no value');
    }
    // What follows a literal whose count was too small may well read as items.
    const followsBody = typeof pairs[index - 2] === 'string' && (pairs[index - 2] as string).includes('[');
    if (followsBody && !ITEM_NAME.test(name)) malformed('a body is followed by what is no item');
    // A header that the server has quoted wrongly could otherwise pass its message off as another.
    if (isName(name, 'UID') && (uid ??= value) !== value) malformed('a FETCH has two UIDs');
  }
  return pairs;
}

function isName(token: Token | undefined, name: string): boolean {
  return typeof token === 'string' && token.length === name.length && token.toUpperCase() === name;
}
