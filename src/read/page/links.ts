import { LinkifyIt } from 'linkify-it';
import { absoluteUrl } from '../../mime/image-urls.js';
import { escapeHtml } from '../html.js';

const PROTOCOLS = new Set(['http:', 'https:', 'mailto:', 'tel:']);
/** Words are searched one by one, so that the time stays linear whatever the library's patterns take. */
const MAX_WORD_LENGTH = 4096;
const MAY_HAVE_LINK = /:\/\/|@|www\./i;

const finder = new LinkifyIt({ fuzzyLink: true }).add('ftp:', null).add('//', null);

/** The attributes of a link that scrolls, or opens a tab. There are none for any other URL. */
export function linkAttributes(written: string, base?: string): string {
  if (written.trim().startsWith('#')) return ` href="${escapeHtml(written.trim())}"`;
  const url = written.trim() ? absoluteUrl(written, base) : undefined;
  if (!url || !PROTOCOLS.has(url.protocol)) return '';
  return ` href="${escapeHtml(url.href)}" target="_blank" rel="noopener noreferrer"`;
}

/** Plain text as HTML, in which URLs and addresses are links. Past `room` characters, it looks for no more. */
export function linkedText(text: string, room: number): string {
  let html = '';
  let position = 0;
  for (const { 0: word, index: start } of text.matchAll(/\S+/g)) {
    if (html.length > room) break;
    if (word.length > MAX_WORD_LENGTH || !MAY_HAVE_LINK.test(word)) continue;
    for (const { schema, raw, url, index, lastIndex } of linksIn(word)) {
      // Without a scheme, a name such as `setup.py` is more often a file's.
      const attributes = linkAttributes(schema ? url : raw);
      if (!attributes) continue;
      html += `${escapeHtml(text.slice(position, start + index))}<a${attributes}>${escapeHtml(raw)}</a>`;
      position = start + lastIndex;
    }
  }
  return html + escapeHtml(text.slice(position));
}

/** A word that the library fails on is shown without a link. */
function linksIn(word: string): NonNullable<ReturnType<typeof finder.match>> {
  try {
    return finder.match(word) ?? [];
  } catch {
    return [];
  }
}
