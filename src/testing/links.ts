import { decodeHTML } from 'entities/decode';
import { invalidOption } from '../errors.js';
import { scanMarkup } from '../mime/markup.js';
import { valueOf } from '../mime/tag.js';
import type { ImapMessage } from '../read/types.js';
import { parseUrl } from '../url/whatwg-url.js';

interface Link {
  /** Where it leads, as a browser would ask for it. */
  url: string;
  /** What a reader sees of it: its words, or its image's description. In plain text, that is the URL. */
  text: string;
}

const IN_TEXT = /\bhttps?:\/\/[^\s<>"“”«»、。「」（）]+/gi;
const OPENERS: Record<string, string> = { ')': '(', ']': '[', '}': '{' };

/** A message's links in order: those of its HTML, or if that has none, the web addresses in its text. */
export function linksIn(message: Pick<ImapMessage, 'html' | 'text'>): Link[] {
  const { html = '', text } = Object(message) as Partial<ImapMessage>;
  if (typeof text !== 'string') invalidOption('message', 'must be what waitForMail or readImapUrl gives, once awaited');
  const links = anchorsIn(html);
  if (links.length > 0) return links;
  return (text.match(IN_TEXT) ?? []).map(withoutPunctuation).map((url) => ({ url, text: url }));
}

function anchorsIn(html: string): Link[] {
  const links: Link[] = [];
  let open: Link | undefined;
  /** The tables that are open inside of that link. */
  let tables = 0;
  scanMarkup(html, {
    open(tag) {
      if (tag.name === 'a') {
        const url = valueOf(tag, 'href')
          .replace(/[\t\r\n]/g, '')
          .trim();
        // Mail has no base, so a relative link leads nowhere.
        open = parseUrl(url) ? { url, text: '' } : undefined;
        if (open) links.push(open);
      } else if (open && ['img', 'br', 'p', 'div', 'td'].includes(tag.name)) {
        open.text += ` ${valueOf(tag, 'alt')} `;
      }
      if (open && tag.name === 'table') tables++;
    },
    text: (raw) => open && (open.text += decodeHTML(raw)),
    close(name) {
      // A link that is never closed ends with the cell that it stands in.
      if (name === 'a' || (tables === 0 && /^(?:t[dhr]|table)$/.test(name))) [open, tables] = [undefined, 0];
      else if (name === 'table') tables--;
    },
  });
  return links.map(({ url, text }) => ({ url, text: text.replace(/\s+/g, ' ').trim() }));
}

/** The sentence's punctuation, and a bracket that was opened before the URL, are no part of it. */
function withoutPunctuation(found: string): string {
  const unclosed: string[] = [];
  let url = '';
  for (const character of found) {
    if ('([{'.includes(character)) unclosed.push(character);
    if (character in OPENERS && unclosed.pop() !== OPENERS[character]) break;
    url += character;
  }
  return url.replace(/(?<![.,;:!?'’*])[.,;:!?'’*]+$/, '');
}
