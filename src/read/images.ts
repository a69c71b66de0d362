import { decodedBytes, expansionOf } from '../mime/body-text.js';
import type { Part } from '../mime/part.js';
import { MAX_PARTS, type BodyBudget } from './body-budget.js';
import type { Html } from './html.js';

/** Gives an image's URL, or nothing for one that is to be inlined. */
export type ImageUrl = (part: Part) => Promise<string | undefined>;

/** Starts to download the images whose `data:` URLs may fit in `room`, and gives those. */
export function requestImages(reading: BodyBudget, images: Part[], room: number): Part[] {
  let left = room;
  return images.slice(0, MAX_PARTS).filter((part) => {
    const least = ((part.size / expansionOf(part)) * 4) / 3;
    if (least > left) return false;
    left -= least;
    void reading.stored(part);
    return true;
  });
}

/** Puts URLs in for the links. A `data:` URL counts against the limit each time that it is used. */
export async function linkImages(reading: BodyBudget, { html, links }: Html, urlOf?: ImageUrl): Promise<string> {
  let room = reading.limit - Buffer.byteLength(html);
  const parts = [...new Set(links.map(({ part }) => part))];
  const given = new Map(await Promise.all(parts.map(async (part) => [part, await urlOf?.(part)] as const)));
  const wanted = parts.filter((part) => given.get(part) === undefined);
  const requested = requestImages(reading, wanted, room);
  const inlined = new Map(
    await Promise.all(requested.map(async (part) => [part, await dataUrl(reading, part)] as const)),
  );

  let result = '';
  let position = 0;
  for (const { part, start, end, inSheet } of links) {
    let url = given.get(part);
    if (url === undefined) {
      url = inlined.get(part);
      if (url === undefined || url.length - (end - start) > room) {
        reading.truncated = true;
        continue;
      }
      room -= url.length - (end - start);
    } else {
      url = safeUrl(url, inSheet);
    }
    result += html.slice(position, start) + url;
    position = end;
  }
  return result + html.slice(position);
}

async function dataUrl(reading: BodyBudget, part: Part): Promise<string | undefined> {
  const { bytes, cut } = await reading.stored(part);
  // Browsers tell an image by its bytes, so another type is of no use, and could be a document's.
  const type = /^image\/[\w.+-]+$/.test(part.type) ? part.type : 'application/octet-stream';
  const decoded = cut ? undefined : await reading.attempt(() => decodedBytes(bytes, part), undefined);
  return decoded && `data:${type};base64,${decoded.toString('base64')}`;
}

/** The same URL, with nothing that could end an attribute, a `url()` or a candidate in a `srcset`. */
export function safeUrl(url: string, inSheet = false): string {
  const safe = url.replace(
    /[\0- "'()<>\\`]|^,|,$/g,
    (character) => `%${Buffer.from(character).toString('hex').toUpperCase()}`,
  );
  return inSheet ? safe : safe.replaceAll('&', '&amp;');
}
