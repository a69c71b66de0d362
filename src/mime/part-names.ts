import { unescape } from 'node:querystring';
import { parseUrl } from '../url/whatwg-url.js';
import { mayBeImage } from './bodies.js';
import type { Part } from './part.js';

/** The base of a relative location where nothing gives another (RFC 2557 section 5). */
const THIS_MESSAGE = 'thismessage:/';
const MAX_URL_LENGTH = 2000;

/** A message's files by the URLs that its HTML knows them by: Content-ID (RFC 2392) and Content-Location. */
export class PartNames {
  readonly #ids = new Map<string, Part>();
  readonly #locations = new Map<string, Part>();
  /** What careless senders link an image by, in lower case: its file name, or its ID without the domain. */
  readonly #nicknames = new Map<string, Part>();

  constructor(files: readonly Part[]) {
    // The first part with a name has it, and an exact name comes before one in another case.
    const parts = files.toReversed();
    const images = parts.filter(mayBeImage);
    const enter = (names: Map<string, Part>, among: Part[], nameOf: (part: Part) => string | undefined): void => {
      for (const part of among) {
        const name = nameOf(part);
        if (name) names.set(name, part);
      }
    };
    enter(this.#ids, parts, ({ contentId }) => contentId?.toLowerCase());
    enter(this.#ids, parts, ({ contentId }) => contentId);
    enter(this.#locations, parts, ({ location }) => location && absolute(location));
    enter(this.#nicknames, images, ({ location }) => location && lastSegment(location));
    enter(this.#nicknames, images, ({ filename }) => filename && lastSegment(filename));
    enter(this.#nicknames, images, ({ contentId }) => contentId?.split('@')[0]?.toLowerCase());
  }

  get isEmpty(): boolean {
    return this.#ids.size + this.#locations.size + this.#nicknames.size === 0;
  }

  /** The part that `url` means, in HTML that has that base. */
  find(url: string, base?: string): Part | undefined {
    if (!url || url.length > MAX_URL_LENGTH || this.isEmpty) return undefined;
    const located =
      this.#locations.size > 0 && (this.#locations.get(absolute(url, base)) ?? this.#locations.get(absolute(url)));
    if (/^cid:/i.test(url)) return this.#byId(url.slice(4)) ?? (located || undefined);
    // An image on the web is not the message's own for having the same name.
    const isLocal = /^(?:file|[a-z]):/i.test(url) || !/^(?:[a-z][\w+.-]*:|\/\/)/i.test(url);
    return located || (isLocal ? (this.#byId(url) ?? this.#nicknames.get(lastSegment(unescape(url)))) : undefined);
  }

  #byId(written: string): Part | undefined {
    const id = unescape(written).replace(/^\s*<|>\s*$/g, '');
    const exact = [id, written].flatMap((each) => [each, each.toLowerCase()]).map((each) => this.#ids.get(each));
    const [name = '', domain] = id.toLowerCase().split('@');
    const loose = this.#nicknames.get(name);
    // A quoted mail's `image001.png@old` is not this one's `image001.png@new`.
    const isOther = domain !== undefined && loose?.contentId?.includes('@');
    return exact.find(Boolean) ?? this.#nicknames.get(id.toLowerCase()) ?? (isOther ? undefined : loose);
  }
}

function absolute(url: string, base = THIS_MESSAGE): string {
  return parseUrl(url, base)?.href ?? url;
}

function lastSegment(path: string): string {
  return path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1).toLowerCase();
}
