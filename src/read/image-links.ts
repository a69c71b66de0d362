import { Parser, Tokenizer } from 'htmlparser2';
import type { Part } from '../mime/part.js';

/** Where HTML has the URL of one of the message's parts. */
export interface ImageLink {
  part: Part;
  start: number;
  end: number;
  /** In a style sheet, as opposed to an attribute, "&" means itself. */
  inSheet?: boolean;
}

// Each finds URLs in a value, as its first group.
const WHOLE = /^\s*(\S(?:[^]{0,2000}\S)?)\s*$/dg;
const CANDIDATES = /([^\s,]+)/dg;
const CSS_URLS = /url\(\s*(?:["']|&quot;|&#0?39;)?((?:(?!&quot;|&#0?39;)[^\s"'()]){1,2000})/dgi;

const ignore = (): void => undefined;

/** Only the tokenizer is used, since it gives positions and takes linear time. */
export function findImageLinks(html: string, find: (url: string) => Part | undefined): ImageLink[] {
  const links: ImageLink[] = [];
  let [tag, attribute] = ['', ''];

  function scan(from: number, to: number, pattern: RegExp | undefined, inSheet?: boolean): void {
    if (!pattern) return;
    for (const { 1: url = '', indices } of html.slice(from, to).matchAll(pattern)) {
      const part = find(inSheet ? url : withoutEntities(url));
      const start = from + (indices?.[1]?.[0] ?? 0);
      if (part) links.push({ part, start, end: start + url.length, inSheet });
    }
  }
  const tokenizer = new Tokenizer(
    { decodeEntities: false },
    {
      onopentagname: (start, end) => (tag = html.slice(start, end).toLowerCase()),
      onclosetag: () => (tag = ''),
      onattribname: (start, end) => (attribute = html.slice(start, end).toLowerCase()),
      onattribdata: (start, end) => scan(start, end, patternOf(tag, attribute)),
      ontext: (start, end) => scan(start, end, tag === 'style' ? CSS_URLS : undefined, true),
      ...{ onattribentity: ignore, onattribend: ignore, onopentagend: ignore, onselfclosingtag: ignore },
      ...{ oncdata: ignore, oncomment: ignore, ondeclaration: ignore, onprocessinginstruction: ignore },
      ...{ ontextentity: ignore, onend: ignore },
    },
  );
  tokenizer.write(html);
  tokenizer.end();
  return links;
}

function patternOf(tag: string, attribute: string): RegExp | undefined {
  if (attribute === 'style') return CSS_URLS;
  if (attribute === 'srcset') return CANDIDATES;
  return attribute === 'background' || (attribute === 'src' && tag === 'img') ? WHOLE : undefined;
}

function withoutEntities(raw: string): string {
  if (!raw.includes('&')) return raw;
  let value = raw;
  new Parser({ onattribute: (_, decoded) => (value = decoded) }).end(`<a b="${raw.replaceAll('"', '&quot;')}">`);
  return value;
}
