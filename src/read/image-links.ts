import { unescape } from 'node:querystring';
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

/**
 * The links to `files` in the HTML of `body`, by Content-ID (RFC 2392) or Content-Location (RFC 2557). Only the
 * tokenizer is used, since it gives positions and takes linear time.
 */
export function findImageLinks(html: string, body: Part, files: readonly Part[]): ImageLink[] {
  const find = finder(body, files);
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

function finder(body: Part, files: readonly Part[]): (url: string) => Part | undefined {
  // RFC 2557 section 5.
  const base = absolute(body.location ?? '', 'thismessage:/');
  const parts = new Map<string, Part>();
  // The first part with a name has it, and an exact name comes before one in another case.
  for (const spell of [(id: string) => id.toLowerCase(), (id: string) => id]) {
    for (const part of files.toReversed()) if (part.contentId) parts.set(`cid:${spell(part.contentId)}`, part);
  }
  const located = files.filter(({ location }) => location).reverse();
  for (const part of located) parts.set(absolute(part.location ?? '', base), part);

  return (url) => {
    if (!/^cid:/i.test(url)) return located.length > 0 ? parts.get(absolute(url, base)) : undefined;
    const ids = [unescape(url.slice(4)), url.slice(4)].flatMap((id) => [id, id.toLowerCase()]);
    return ids.map((id) => parts.get(`cid:${id}`)).find(Boolean);
  };
}

function absolute(url: string, base: string): string {
  return URL.canParse(url, base) ? new URL(url, base).href : url;
}
