/** Where a browser finds the URLs of images, in an attribute's value or in CSS. */

import { tokenizer, TokenType } from '@csstools/css-tokenizer';
import { parseUrl } from '../url/whatwg-url.js';
import { trimBytes } from './words.js';

export interface UrlSpan {
  /** Empty where something may be loaded that is no image, or whose URL cannot be known. */
  url: string;
  start: number;
  end: number;
}

/** Besides `style`, SVG has attributes that take a `url()`. */
const CSS_ATTRIBUTE = /^(?:style|fill|stroke|mask|filter|clip-path|cursor|marker(?:-start|-mid|-end)?)$/;
/** A URL may hold commas, but not at its ends. Its descriptors follow (HTML section 4.8.4.3.10). */
const CANDIDATE = /([^ \t\r\n\f,](?:[^ \t\r\n\f]*[^ \t\r\n\f,])?)[^,]*/g;
/** The functions in which a string is a URL. */
const TAKES_URL = /^(?:url|src|image|(?:-webkit-)?image-set)$/;
const HARMLESS_INSIDE = /^(?:url|type|calc|[a-z-]*gradient)$/;
const NO_IMAGE = /^(?:@import|@namespace|src)$/;
const MAX_BASE_LENGTH = 500;

/** What gives the spans in that attribute's decoded value, if it can have any. */
export function urlFinder(tag: string, attribute: string): ((value: string) => UrlSpan[]) | undefined {
  if (CSS_ATTRIBUTE.test(attribute)) return cssUrls;
  if (attribute === 'srcset') return candidateUrls;
  if (attribute === 'background' || attribute === 'poster') return wholeUrl;
  if (attribute === 'src') return /^(?:img|image|input)$/.test(tag) ? wholeUrl : undefined;
  return /^(?:fe)?image$/.test(tag) && /^(?:xlink:)?href$/.test(attribute) ? wholeUrl : undefined;
}

function wholeUrl(value: string): UrlSpan[] {
  const url = trimBytes(value);
  const start = value.indexOf(url.charAt(0));
  return url ? [{ url, start, end: start + url.length }] : [];
}

function candidateUrls(value: string): UrlSpan[] {
  return Array.from(value.matchAll(CANDIDATE), ({ 1: url = '', index }) => ({
    url,
    start: index,
    end: index + url.length,
  }));
}

export function cssUrls(css: string): UrlSpan[] {
  if (!/url|src|image|@import|\\/i.test(css)) return [];
  const spans: UrlSpan[] = [];
  const functions: string[] = [];
  let [word, subject, position] = ['', '', 0];
  const add = (url: string, start: number, end: number): void => {
    // Only a URL that is nothing but a fragment stays in the page. With a space before it, it loads the page again.
    if (NO_IMAGE.test(subject)) spans.push({ url: '', start, end });
    else if (!url.startsWith('#')) spans.push({ url: trimBytes(url), start, end });
  };
  try {
    for (const tokens = tokenizer({ css }); !tokens.endOfFile();) {
      const token = tokens.nextToken();
      const [, written, start] = token;
      const takesUrl = TAKES_URL.test(functions.at(-1) ?? '');
      if (token[0] === TokenType.URL) {
        const from = written.indexOf('(') + 1;
        const [inner] = wholeUrl(written.slice(from, written.endsWith(')') ? -1 : undefined));
        if (inner) add(token[4].value, start + from + inner.start, start + from + inner.end);
      } else if (token[0] === TokenType.String && (takesUrl || subject === '@import')) {
        const isClosed = written.length > 1 && written.endsWith(written.charAt(0));
        add(token[4].value, start + 1, start + written.length - Number(isClosed));
      } else if (token[0] === TokenType.Function) {
        const name = token[4].value.toLowerCase();
        // Such as var(), which can bring a string in from elsewhere.
        if (takesUrl && !HARMLESS_INSIDE.test(name)) add('', start, start + written.length - 1);
        functions.push(name);
      } else if (token[0] === TokenType.OpenParen) functions.push('');
      else if (token[0] === TokenType.CloseParen) functions.pop();
      else if (token[0] === TokenType.AtKeyword) subject = `@${token[4].value.toLowerCase()}`;
      else if (token[0] === TokenType.Ident) word = token[4].value.toLowerCase();
      else if (token[0] === TokenType.Colon) subject = word;
      else if (token[0] === TokenType.Semicolon) subject = '';
      position = start + written.length;
    }
  } catch (error) {
    // The tokenizer overflows the stack on a huge name.
    if (!(error instanceof RangeError)) throw error;
    add('', position, css.length);
  }
  return spans;
}

/** The absolute URL that a browser would make of a link or an image's URL, if the mail came from `base`. */
export function absoluteUrl(written: string, base?: string): URL | undefined {
  const url = written.trim().replace(/^(?:\/\/|(?=www\.))/i, 'https://');
  return parseUrl(url, base);
}

/** The same, if it is on the web. */
export function webUrl(written: string, base?: string): string | undefined {
  const url = written ? absoluteUrl(written, base) : undefined;
  return url?.protocol === 'https:' || url?.protocol === 'http:' ? url.href : undefined;
}

/** A `<base>` or a Content-Location as a base. One that is very long is no real one, and would go into each link. */
export function baseUrl(written = ''): string | undefined {
  return written.length <= MAX_BASE_LENGTH ? webUrl(written) : undefined;
}
