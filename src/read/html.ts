import { isHtml, looksEmbedded } from '../mime/bodies.js';
import type { ImageLink } from '../mime/image-links.js';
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
  const isSearched = [...texts].some(([part, text]) => isHtml(part) && MAY_HAVE_IMAGES.test(text));
  const findImages = isSearched ? (await import('../mime/image-links.js')).findImages : undefined;
  const pieces = [...texts].flatMap(([part, text]) => {
    if (isHtml(part)) return { html: text, links: [], hasRemote: false, ...findImages?.(text, part, names) };
    return hasWords(text) ? { html: plainBlock(escapeHtml(reading.fit(text))), links: [], hasRemote: false } : [];
  });
  return { ...joinHtml(reading, pieces), hasRemote: pieces.some(({ hasRemote }) => hasRemote) };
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

/** Shows escaped text with its line ends. */
export function plainBlock(escaped: string): string {
  return `<div dir="auto" style="white-space: pre-wrap; overflow-wrap: anywhere">${escaped}</div>`;
}

function cutBetweenTags(start: string, whole: string): string {
  const open = start.length < whole.length ? start.lastIndexOf('<') : -1;
  return open > start.lastIndexOf('>') ? start.slice(0, open) : start;
}
