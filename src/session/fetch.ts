import type { Lead, Reader } from '../connection/connection.js';
import type { Status } from '../connection/lines.js';
import { malformed } from '../connection/failures.js';
import { numberOf, type Token } from '../connection/tokens.js';
import { type FetchItem, planFetch, replyKey } from '../plan/fetch.js';
import type { Session } from './session.js';

/** One message's items, by `FetchItem.key`. */
export type Row = Map<string, Token>;

/** Marks a row that holds a body which was not asked for. */
export const STRAY_BODY = 'stray body';

/** Collects a reply to UID FETCH. It stays readable when the connection fails part way. */
export class FetchReply {
  /** By UID. */
  readonly rows = new Map<number, Row>();
  /** Whether messages were expunged meanwhile, so that some rows may be of messages that are gone. */
  expunged = false;
  refusal?: Status;
  readonly #uids: ReadonlySet<number>;
  readonly #items: readonly FetchItem[];
  readonly #keys: ReadonlySet<string>;
  /** A message's items may come in several lines, of which only one has the UID (RFC 2683 section 3.4.4). */
  #previous?: { number: number | undefined; row: Row };
  #lastName = '';
  #lastKey = '';

  constructor(uids: ReadonlySet<number>, items: readonly FetchItem[]) {
    this.#uids = uids;
    this.#items = items;
    this.#keys = new Set(items.map(({ key }) => key));
  }

  async run(session: Session, contentBytes?: number, lead?: Lead): Promise<void> {
    const reader: Reader = {
      contentBytes,
      untagged: (line) => {
        if (line.kind === 'data' && line.name === 'FETCH') return this.#read(line.number, line.tokens()[0]);
        if (
          line.kind === 'data' ? line.name === 'EXPUNGE' || line.name === 'VANISHED' : line.code === 'EXPUNGEISSUED'
        ) {
          this.expunged = true;
          this.#previous = undefined;
        }
        return false;
      },
    };
    for (const [index, step] of planFetch(this.#uids, this.#items).entries()) {
      const status = await session.run(step, reader, index === 0 ? lead : undefined);
      if (status.code === 'EXPUNGEISSUED') this.expunged = true;
      if (status.result !== 'OK') this.refusal = status;
    }
  }

  #read(number: number | undefined, pairs: Token | undefined): boolean {
    if (!Array.isArray(pairs)) malformed('a FETCH has no list');
    const at = pairs.findIndex((name, index) => index % 2 === 0 && typeof name === 'string' && /^UID$/i.test(name));
    const uid = at < 0 ? undefined : numberOf(pairs[at + 1]);
    if (uid !== undefined && !this.#uids.has(uid)) return false;

    const continued = this.#previous?.number === number ? this.#previous?.row : undefined;
    let row = uid === undefined ? continued : this.rows.get(uid);
    // Lines without a UID are claimed by the first UID that comes with their number.
    row ??= continued?.has('UID') === false ? continued : new Map<string, Token>();
    this.#previous = { number, row };
    if (uid !== undefined) this.rows.set(uid, row.set('UID', null));

    const known = row.size;
    for (let index = 0; index < pairs.length; index += 2) {
      const name = pairs[index];
      const value = pairs[index + 1];
      if (typeof name !== 'string' || !/^[a-z]/i.test(name) || value === undefined) {
        malformed('a FETCH item has no name or no value');
      }
      if (index === at) continue;
      if (name !== this.#lastName) [this.#lastName, this.#lastKey] = [name, replyKey(name)];
      const key = this.#lastKey;
      if (!this.#keys.has(key)) {
        if (/^(?:BODY|BINARY)\[/.test(key)) row.set(STRAY_BODY, null);
      } else if (!row.get(key)?.length) {
        // The first answer stands, so that nothing after it can swap the bytes.
        row.set(key, value);
      }
    }
    return row.has('UID') && row.size > known;
  }
}
