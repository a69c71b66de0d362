import { readWindow } from '../download/checked-range.js';
import { tooLarge } from '../download/chunks.js';
import type { Message } from '../download/message.js';
import { readWindows } from '../download/read-ahead.js';
import { hasCode } from '../errors.js';
import { KIB } from '../limits.js';
import { isMultipart } from '../mime/bodies.js';
import type { Stored } from '../mime/body-text.js';
import { MAX_HEADER_BYTES } from '../mime/header-list.js';
import type { Part } from '../mime/part.js';
import { sectionItem } from '../plan/fetch.js';
import { FIRST_WINDOW_BYTES } from '../plan/request.js';
import { isThrottle } from '../session/refusals.js';
import { Bytes } from '../wire/bytes.js';
import { headerEnd, type Start } from './opening-bytes.js';

export const USUAL_HEADER_BYTES = 32 * KIB;

/** One read's requests for bytes. Those made in one tick share a round trip, and all together keep to `maxBytes`. */
export class Downloads {
  readonly #message: Message;
  readonly #parts = new Map<Part, Promise<Stored>>();
  readonly #headers = new Map<Part, Buffer | undefined>();
  /** Parts that are only of use to the read, and not needed. */
  readonly #extras = new Map<Part, Promise<Stored | undefined>>();
  #start?: Start;
  #bytes = 0;
  #requests = 0;

  /** The body of a message that has only one part. */
  onlyPart?: Part;

  constructor(message: Message) {
    this.#message = message;
  }

  /** Whether a request is on its way, whose round trip another would share. */
  get isFetching(): boolean {
    return this.#requests > 0;
  }

  /** A part's stored bytes, up to `most`. It is fetched once, and its failure counts only where it is awaited. */
  part(part: Part, most: number): Promise<Stored> {
    // A multipart's size is its children's, and says nothing where the server found none.
    const size = isMultipart(part) ? part.size || FIRST_WINDOW_BYTES : part.size;
    let stored = this.#parts.get(part);
    if (!stored) {
      stored = part === this.onlyPart ? this.#onlyPart(part, most) : this.section(part.section, size, most);
      stored.catch(() => undefined);
      this.#parts.set(part, stored);
    }
    return stored;
  }

  /** Asks for a part that the read can do without. It takes none of `maxBytes` from the others. */
  request(part: Part): void {
    if (this.#parts.has(part)) return;
    const stored = new Downloads(this.#message).section(part.section, part.size, part.size);
    this.#extras.set(
      part,
      stored.catch(() => undefined),
    );
  }

  /** A part's bytes, if they need no new request. */
  async atHand(part: Part): Promise<Stored | undefined> {
    return this.#extras.get(part) ?? this.#parts.get(part)?.catch(() => undefined);
  }

  /** The first bytes of the message. They are only ever a shortcut, so a failure gives none. */
  async start(length: number): Promise<Start | undefined> {
    const item = sectionItem('BODY.PEEK', this.#message.section, { offset: 0, length });
    const { value, asked = 0 } = (await this.#message.fetch(item).catch(() => undefined)) ?? {};
    if (!(value instanceof Bytes)) return undefined;
    this.#start = { bytes: value.slice(0, length).joined(), whole: value.length < Math.min(asked, length) };
    return this.#start;
  }

  /** Stands in for the server, for a part that was split here. */
  hold(part: Part, stored: Stored, header?: Buffer): void {
    this.#parts.set(part, Promise.resolve(stored));
    this.#headers.set(part, header);
  }

  /** The start of a part's own header. */
  async header(part: Part): Promise<Buffer> {
    return this.#headers.get(part) ?? (await this.section(`${part.section}.MIME`, KIB, 4 * KIB)).bytes;
  }

  section(section: string, size: number, most: number): Promise<Stored> {
    const stored = this.#fetch(this.#message.atSection(section), size, most);
    stored.catch(() => undefined);
    return stored;
  }

  /** Gmail refuses `BODY[1]` of some messages that it gives whole. Their one part is what follows the header. */
  async #onlyPart(part: Part, most: number): Promise<Stored> {
    const asked = this.section(part.section, part.size, most);
    const stored = await asked.catch((error: unknown) => {
      if (!hasCode(error, 'SERVER_REFUSED') || isThrottle(error)) throw error;
    });
    if (stored && (stored.bytes.length > 0 || !stored.cut)) return stored;

    const { bytes, cut } = this.#start?.whole
      ? { bytes: this.#start.bytes, cut: false }
      : await this.section(this.#message.section, part.size + USUAL_HEADER_BYTES, most + MAX_HEADER_BYTES);
    const end = headerEnd(bytes);
    if (end === undefined) return asked;
    return { bytes: bytes.subarray(end, end + most + 1), cut: cut || bytes.length - end > most };
  }

  async #fetch(message: Message, size: number, most: number): Promise<Stored> {
    const { maxBytes } = message.target.settings;
    // A size is only a hint. A window a little larger shows the end too, and a wrong size costs one more.
    const window = Math.min(size + Math.ceil(size / 8) + KIB, maxBytes + 1);
    const first = readWindow(message, 'BODY.PEEK', { offset: 0, length: most + 1 }, window);
    const chunks: Buffer[] = [];
    this.#requests++;
    try {
      for await (const chunk of readWindows(message, 'BODY.PEEK', first)) {
        this.#bytes += chunk.length;
        if (this.#bytes > maxBytes) throw tooLarge(maxBytes);
        chunks.push(chunk);
      }
    } catch (error) {
      // Servers list parts of broken mail that they then pass over in silence. A refusal in words is about the server.
      const silent = hasCode(error, 'SERVER_REFUSED') && !error.serverText && !isThrottle(error);
      if (!silent) throw error;
      return { bytes: Buffer.concat(chunks), cut: true };
    } finally {
      this.#requests--;
    }
    const bytes = Buffer.concat(chunks);
    return { bytes, cut: bytes.length > most };
  }
}
