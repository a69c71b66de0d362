import { decodeHTMLAttribute } from 'entities/decode';
import { baseUrl, cssUrls, urlFinder, type UrlSpan, webUrl } from './image-urls.js';
import { scanMarkup } from './markup.js';
import type { Part } from './part.js';
import type { PartNames } from './part-names.js';
import { valueOf } from './tag.js';

/** Where HTML has the URL of one of the message's parts. */
export interface ImageLink {
  part: Part;
  start: number;
  end: number;
  /** In a style sheet, as opposed to an attribute, "&" means itself. */
  inSheet?: boolean;
}

export interface Images {
  links: ImageLink[];
  /** Whether the HTML also has images on the web. */
  hasRemote: boolean;
}

/** With the character after it, on which the meaning of some depends. */
const ENTITY = /&[#\w]+[;=]?/g;

/** The images that `html`, the text of `body`, shows. */
export function findImages(html: string, body: Part, names: PartNames): Images {
  const images: Images = { links: [], hasRemote: false };
  let base = baseUrl(body.location);

  function take(spans: UrlSpan[], placeOf: (offset: number) => number, inSheet?: boolean): void {
    for (const { url, start, end } of spans) {
      const part = names.find(url, base);
      if (part) images.links.push({ part, start: placeOf(start), end: placeOf(end), inSheet });
      else images.hasRemote ||= webUrl(url, base) !== undefined;
    }
  }
  scanMarkup(html, {
    open(tag) {
      if (tag.name === 'base') base = baseUrl(valueOf(tag, 'href')) ?? base;
      for (const { name, raw, start } of tag.attributes) {
        const spans = urlFinder(tag.name, name)?.(decodeHTMLAttribute(raw));
        if (spans?.length) take(spans, placesIn(raw, start));
      }
    },
    sheet: (css, _, start) => take(cssUrls(css), (offset) => start + offset, true),
    isDone: () => images.hasRemote && names.isEmpty,
  });
  return images;
}

/** Turns offsets in a decoded value, asked for in ascending order, into places in the HTML. */
function placesIn(raw: string, start: number): (offset: number) => number {
  const entities = raw.matchAll(ENTITY);
  let next = entities.next().value;
  let shift = 0;
  return (offset) => {
    for (; next && next.index - shift < offset; next = entities.next().value) {
      shift += next[0].length - decodeHTMLAttribute(next[0]).length;
    }
    return start + offset + shift;
  };
}
