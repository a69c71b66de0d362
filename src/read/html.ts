import { isHtml, looksEmbedded } from '../mime/bodies.js';
import type { Part } from '../mime/part.js';
import type { BodyBudget } from './body-budget.js';
import type { ImageLink } from './image-links.js';
import type { Layout } from './layout.js';
import { PartNames } from './part-names.js';

/** The bodies in a row, and where they refer to the message's images. */
export interface Html {
  html: string;
  links: ImageLink[];
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character);
}

/** The images that the HTML will probably turn out to show, so that they can share its round trip. */
export function likelyImages({ bodies, files }: Layout): Part[] {
  return bodies.html.some(isHtml) ? files.filter(looksEmbedded) : [];
}

/** Each of `pictures`, unless the HTML shows it, is put where it stands among the bodies. */
export async function readHtml(reading: BodyBudget, { bodies, files }: Layout, pictures: Part[] = []): Promise<Html> {
  const texts = await reading.texts(bodies.html);
  const names = new PartNames(files);
  const find = names.isEmpty ? undefined : (await import('./image-links.js')).findImageLinks;
  const pieces = new Map<Part, Html>();
  for (const [part, text] of texts) {
    if (isHtml(part)) pieces.set(part, { html: text, links: find?.(text, (url) => names.find(url, part)) ?? [] });
    else if (/\S/.test(text)) pieces.set(part, { html: plainAsHtml(reading.fit(text)), links: [] });
  }
  const shown = new Set([...pieces.values()].flatMap(({ links }) => links.map(({ part }) => part)));
  for (const part of pictures) if (!shown.has(part)) pieces.set(part, pictureAsHtml(part));

  let whole = '';
  const links = bodies.html.flatMap((part) => {
    const piece = pieces.get(part);
    if (!piece) return [];
    if (whole) whole += '\n';
    const offset = whole.length;
    whole += piece.html;
    return piece.links.map((link) => ({ ...link, start: link.start + offset, end: link.end + offset }));
  });
  const html = cutBetweenTags(reading.fit(whole), whole);
  return { html, links: links.filter(({ end }) => end <= html.length) };
}

function plainAsHtml(text: string): string {
  return `<div dir="auto" style="white-space: pre-wrap; overflow-wrap: anywhere">${escapeHtml(text)}</div>`;
}

function pictureAsHtml(part: Part): Html {
  const start = `<div><img style="max-width: 100%" alt="${escapeHtml(part.filename ?? '')}" src="`;
  return { html: `${start}"></div>`, links: [{ part, start: start.length, end: start.length }] };
}

function cutBetweenTags(start: string, whole: string): string {
  const open = start.length < whole.length ? start.lastIndexOf('<') : -1;
  return open > start.lastIndexOf('>') ? start.slice(0, open) : start;
}
