import { isHtml, looksEmbedded } from '../mime/bodies.js';
import type { findImages, ImageLink, Images } from '../mime/image-links.js';
import { hasWords } from '../mime/padding.js';
import type { Part } from '../mime/part.js';
import { PartNames } from '../mime/part-names.js';
import type { BodyBudget } from './body-budget.js';
import type { Layout } from './layout.js';

/** HTML, and where it refers to the message's images. */
export interface Html {
  html: string;
  links: ImageLink[];
}

/** An escape or an entity can spell any of these words. */
const MAY_HAVE_IMAGES = /src|background|poster|image|url|\\|&#/i;
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character);
}

/** The images that the HTML will probably turn out to show, so that they can share its round trip. */
export function likelyImages({ bodies, files }: Layout): Part[] {
  return bodies.html.some(isHtml) ? files.filter(looksEmbedded) : [];
}

/** The bodies in a row, with the HTML as it was sent. */
export async function readHtml(reading: BodyBudget, { bodies, files }: Layout): Promise<Html & { hasRemote: boolean }> {
  const texts = await reading.texts(bodies.html);
  const names = new PartNames(files);
  const findImages = await imageFinder([...texts].flatMap(([part, text]) => (isHtml(part) ? text : [])));
  const pieces: (Html & Images)[] = [];
  for (const [part, text] of texts) {
    const images =
      isHtml(part) && findImages && (await reading.attempt(() => findImages(text, part, names), undefined));
    const html = isHtml(part) ? text : hasWords(text) ? plainBlock(escapeHtml(reading.fit(text))) : undefined;
    if (html !== undefined) pieces.push({ html, links: [], hasRemote: false, ...images });
  }
  return { ...joinHtml(reading, pieces), hasRemote: pieces.some(({ hasRemote }) => hasRemote) };
}

/** Loads the search for images, unless none of the HTML can have any. */
export async function imageFinder(htmls: string[]): Promise<typeof findImages | undefined> {
  const isNeeded = htmls.some((html) => MAY_HAVE_IMAGES.test(html));
  return isNeeded ? (await import('../mime/image-links.js')).findImages : undefined;
}

/** As much of the pieces as the limit holds. */
export function joinHtml(reading: BodyBudget, pieces: Html[]): Html {
  let whole = '';
  const links = pieces.flatMap((piece) => {
    if (whole) whole += '\n';
    const offset = whole.length;
    whole += piece.html;
    return piece.links.map((link) => ({ ...link, start: link.start + offset, end: link.end + offset }));
  });
  const html = cutBetweenTags(reading.fit(whole), whole);
  return { html, links: links.filter(({ end }) => end <= html.length) };
}

/** Shows escaped text with its line ends, each line in the direction of its own first letter. */
export function plainBlock(escaped: string): string {
  return `<div dir="auto" style="white-space: pre-wrap; overflow-wrap: anywhere; unicode-bidi: plaintext">${escaped}</div>`;
}

function cutBetweenTags(start: string, whole: string): string {
  const open = start.length < whole.length ? start.lastIndexOf('<') : -1;
  return open > start.lastIndexOf('>') ? start.slice(0, open) : start;
}
