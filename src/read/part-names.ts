import { unescape } from 'node:querystring';
import type { Part } from '../mime/part.js';

/** The base of a relative location where nothing gives another (RFC 2557 section 5). */
const THIS_MESSAGE = 'thismessage:/';

/** A message's files by the URLs that its HTML knows them by: Content-ID (RFC 2392) and Content-Location. */
export class PartNames {
  readonly #ids = new Map<string, Part>();
  readonly #locations = new Map<string, Part>();

  constructor(files: readonly Part[]) {
    // The first part with a name has it, and an exact name comes before one in another case.
    const parts = files.toReversed();
    for (const part of parts) if (part.contentId) this.#ids.set(part.contentId.toLowerCase(), part);
    for (const part of parts) if (part.contentId) this.#ids.set(part.contentId, part);
    for (const part of parts) if (part.location) this.#locations.set(absolute(part.location), part);
  }

  get isEmpty(): boolean {
    return this.#ids.size + this.#locations.size === 0;
  }

  /** The part that `url` means in the HTML of `body`. */
  find(url: string, body: Part): Part | undefined {
    if (/^cid:/i.test(url)) {
      const ids = [unescape(url.slice(4)), url.slice(4)].flatMap((id) => [id, id.toLowerCase()]);
      return ids.map((id) => this.#ids.get(id)).find(Boolean);
    }
    if (this.#locations.size === 0) return undefined;
    // A location that long is no real base, and would be parsed again for each link.
    const base = body.location && body.location.length <= 2000 ? absolute(body.location) : undefined;
    return this.#locations.get(absolute(url, base)) ?? this.#locations.get(absolute(url));
  }
}

function absolute(url: string, base = THIS_MESSAGE): string {
  return URL.canParse(url, base) ? new URL(url, base).href : url;
}
