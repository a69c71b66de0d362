/**
 * A sender's HTML, written anew from its tokens. Each "<" in the result starts a tag that was written here, so no
 * difference between this tokenizer and a browser's can bring in a link or an image that was not looked at.
 */

import { decodeHTML, decodeHTMLAttribute } from 'entities/decode';
import { baseUrl, cssUrls, urlFinder, type UrlSpan, webUrl } from '../../mime/image-urls.js';
import { scanMarkup } from '../../mime/markup.js';
import { hasWords } from '../../mime/padding.js';
import type { Part } from '../../mime/part.js';
import type { PartNames } from '../../mime/part-names.js';
import { type Attribute, rawValue, type Tag, valueOf } from '../../mime/tag.js';
import { escapeHtml, type Html } from '../html.js';
import { safeUrl } from '../images.js';
import { Enclosure } from './enclosure.js';
import { ABSENT_IMAGE, absentImage, fitted, fittedSheet, sizesOf } from './fit.js';
import { linkAttributes } from './links.js';

/** Gives the URL from which to load an image on the web, or nothing if it is not to be loaded. */
export type RemoteImage = (url: string) => string | undefined;

/** An empty URL would make the next word in a `srcset` one. */
export const NO_IMAGE = 'about:invalid';

/**
 * Chromium connects to the host of a preconnect link or of a frame, whatever the Content-Security-Policy says. The rest
 * are frames by another name, change the page's settings, hide what follows, or can change a link after it was checked.
 */
const DROPPED_TAG =
  /^(?:link|i?frame|frameset|fencedframe|portal|object|embed|applet|meta|base|script|style|title|noembed|noframes|template|set|animate\w*)$/;
/** Those that load, report or navigate. Links and images are dealt with before this is asked. */
const DROPPED_ATTRIBUTE =
  /^on|(?:href|src|action|target)$|^(?:ping|download|rel|referrerpolicy|srcdoc|data|manifest|autofocus|xml:base)$/;
const NAME = /^[a-z][\w:.-]*$/;
const HIDDEN = /display\s*:\s*none|visibility\s*:\s*hidden/i;
/** Elements that no browser closes without their end tag. */
const CONTAINER = /^(?:div|span|table|html|body)$/;

const MAX_DOCTYPE_LENGTH = 200;

/** What a sender's HTML is written for. */
export interface Surroundings {
  /** The part that has the HTML. */
  body: Part;
  names: PartNames;
  remote: RemoteImage;
  /** Writing stops soon after so many characters. */
  room: number;
  /** Whether the page has other messages too. */
  isEnclosed?: boolean;
}

export class SafeHtml implements Html {
  html = '';
  readonly links: Html['links'] = [];
  /** The sender's doctype, if there is one. It decides by which rules a browser lays out tables and lines. */
  doctype = '';
  /** Whether a reader is sure to see words or an image. */
  showsAnything = false;
  /** What has become of the images on the web. One that is loaded outweighs any that are not. */
  remoteImages: 'none' | 'blocked' | 'loaded' = 'none';
  readonly #names: PartNames;
  readonly #remote: RemoteImage;
  readonly #room: number;
  readonly #enclosure: Enclosure | undefined;
  #base: string | undefined;
  #hidden?: { name: string; depth: number };

  constructor(sent: string, { body, names, remote, room, isEnclosed }: Surroundings) {
    [this.#names, this.#remote, this.#room, this.#base] = [names, remote, room, baseUrl(body.location)];
    if (isEnclosed) {
      this.#enclosure = new Enclosure(sent);
      this.html = Enclosure.start;
      this.#sheet(this.#enclosure.bodySheet, '');
      for (const root of this.#enclosure.roots) this.#startTag(fitted(root));
    }
    scanMarkup(sent, {
      doctype: (words) => (this.doctype = `<!doctype${words.slice(0, MAX_DOCTYPE_LENGTH).replaceAll('<', '')}>`),
      open: (tag, isForeign) => this.#open(tag, isForeign),
      close: (name, isForeign) => this.#close(name, isForeign),
      text: (raw) => this.#text(raw),
      sheet: (css, tag) => this.#sheet(css, valueOf(tag, 'media')),
      isDone: () => this.html.length > room,
    });
    this.html += this.#enclosure?.end ?? '';
  }

  #open(tag: Tag, isForeign: boolean): void {
    if (tag.name === 'base') this.#base = baseUrl(valueOf(tag, 'href')) ?? this.#base;
    const name = writtenName(tag.name, isForeign);
    if (!name) return;
    const style = rawValue(tag, 'style');
    const hides = rawValue(tag, 'hidden') !== undefined || (style !== undefined && HIDDEN.test(style));
    if (this.#hidden?.name === name) this.#hidden.depth++;
    else if (hides && CONTAINER.test(name)) this.#hidden ??= { name, depth: 1 };

    if (name === 'img') this.#image(tag, !hides && !this.#hidden);
    else this.#startTag(fitted(name === tag.name ? tag : { ...tag, name }));
    this.html += this.#enclosure?.slotFor(tag) ?? '';
  }

  #close(sent: string, isForeign: boolean): void {
    const name = writtenName(sent, isForeign);
    if (!name) return;
    if (this.#hidden?.name === name && --this.#hidden.depth === 0) this.#hidden = undefined;
    this.html += `</${name}>`;
  }

  /** A browser draws an icon for an image that it cannot load, so the image's description is written in its place. */
  #image(sent: Tag, isInView: boolean): void {
    const before = this.html;
    const linksBefore = this.links.length;
    const tag = fitted(sent);
    const source = this.#startTag(tag);
    if (source === 'nowhere') {
      this.html = before;
      this.links.length = linksBefore;
      this.#startTag(absentImage(tag));
      this.html += `${escapeHtml(valueOf(tag, 'alt'))}</${ABSENT_IMAGE}>`;
    } else if (source && isInView && !this.showsAnything) {
      const { width, height } = sizesOf(sent);
      const isPixel = width <= 1 || height <= 1;
      // An image on the web that states no size may well be a pixel that counts readers.
      this.showsAnything = !isPixel && (source === 'message' || width > 1 || height > 1);
    }
  }

  /** Tells where the image in the tag's `src` or `srcset` is loaded from. */
  #startTag(tag: Tag): Source {
    let source: Source;
    this.html += `<${tag.name}`;
    for (const attribute of tag.attributes) {
      if (this.html.length > this.#room) break;
      const found = this.#attribute(tag.name, attribute);
      if (attribute.name.startsWith('src')) source = eitherSource(source, found);
    }
    this.html += tag.selfClosing ? '/>' : '>';
    return source;
  }

  #attribute(tag: string, { name, raw }: Attribute): Source {
    const value = decodeHTMLAttribute(raw);
    const findUrls = urlFinder(tag, name);
    if (findUrls) {
      this.html += ` ${name}="`;
      const source = this.#withImages(value, findUrls(value), false);
      this.html += '"';
      return source;
    }
    const isHref = name === 'href' || name === 'xlink:href';
    if (isHref && (tag === 'a' || tag === 'area' || value.startsWith('#'))) {
      this.html += linkAttributes(value, this.#base);
    } else if (NAME.test(name) && !DROPPED_ATTRIBUTE.test(name)) {
      this.html += ` ${name}="${escapeHtml(value)}"`;
    }
    return undefined;
  }

  #text(raw: string): void {
    this.showsAnything ||= !this.#hidden && hasWords(decodeHTML(raw));
    this.html += raw.replaceAll('<', '&lt;');
  }

  /** Every change to the sheet comes before the search for URLs, so that what is searched is what a browser gets. */
  #sheet(sent: string, media: string): void {
    const css = withoutMarkup(fittedSheet((this.#enclosure?.sheet(sent) ?? sent).replaceAll('<!--', ' ')));
    this.html += `<style${media ? ` media="${escapeHtml(media)}"` : ''}>`;
    this.#withImages(css, cssUrls(css), true);
    this.html += '</style>';
  }

  #withImages(value: string, spans: UrlSpan[], inSheet: boolean): Source {
    const escape = inSheet ? String : escapeHtml;
    let source: Source;
    let position = 0;
    for (const { url, start, end } of spans) {
      if (this.html.length > this.#room) return source;
      this.html += escape(value.slice(position, start));
      position = end;
      source = eitherSource(source, this.#url(url, inSheet));
    }
    this.html += escape(value.slice(position));
    return source;
  }

  #url(sent: string, inSheet: boolean): Source {
    const part = this.#names.find(sent, this.#base);
    if (part) {
      this.links.push({ part, start: this.html.length, end: this.html.length + NO_IMAGE.length, inSheet });
      this.html += NO_IMAGE;
      return 'message';
    }
    const isData = /^data:/i.test(sent);
    const loaded = isData ? sent.replace(/[\t\r\n]/g, '') : this.#remoteUrl(sent);
    const safe = loaded ? safeUrl(loaded, inSheet) : NO_IMAGE;
    // The URL's escapes have been undone, so it may have an entity again.
    this.html += inSheet ? withoutMarkup(safe) : safe;
    return loaded ? (isData ? 'message' : 'web') : 'nowhere';
  }

  #remoteUrl(written: string): string | undefined {
    const url = webUrl(written, this.#base);
    if (!url) return undefined;
    const given = this.#remote(url);
    if (this.remoteImages !== 'loaded') this.remoteImages = given ? 'loaded' : 'blocked';
    return given;
  }
}

/** Where an image is loaded from. It is undefined where no URL is given. */
type Source = 'message' | 'web' | 'nowhere' | undefined;

/** Of two URLs for one image, the first that loads counts. */
function eitherSource(first: Source, second: Source): Source {
  return first === 'message' || first === 'web' ? first : (second ?? first);
}

/** The name under which an element is written. It is empty if the element's tags are dropped. */
function writtenName(name: string, isForeign: boolean): string {
  // Both hide their content in SVG. But `<title>` would hide the rest of the page if a browser took it for HTML's.
  if (name === 'title' && isForeign) return 'desc';
  if (name === 'xmp' || name === 'plaintext') return isForeign ? '' : 'pre';
  if (name === 'textarea' && isForeign) return '';
  return NAME.test(name) && !DROPPED_TAG.test(name) ? name : '';
}

/** Inside of SVG, a browser finds tags and entities in a style sheet. These escapes mean the same there and in HTML. */
function withoutMarkup(css: string): string {
  return css.replace(/<(?![ =\d])|&(?=[#\w])/g, (sign) => (sign === '<' ? '\\3c ' : '\\26 '));
}
