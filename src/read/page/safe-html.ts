/**
 * A sender's HTML, written anew from its tokens. Each "<" in the result starts a tag that was written here, so no
 * difference between this tokenizer and a browser's can bring in a link or an image that was not looked at.
 */

import { decodeHTML, decodeHTMLAttribute } from 'entities/decode';
import { baseUrl, cssUrls, urlFinder, type UrlSpan, webUrl } from '../../mime/image-urls.js';
import { type Attribute, NOT_SHOWN, rawValue, scanMarkup, type Tag } from '../../mime/markup.js';
import { hasWords } from '../../mime/padding.js';
import type { Part } from '../../mime/part.js';
import type { PartNames } from '../../mime/part-names.js';
import { escapeHtml, type Html } from '../html.js';
import { safeUrl } from '../images.js';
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
  /^(?:link|i?frame|frameset|fencedframe|portal|object|embed|applet|meta|base|script|style|title|noembed|noframes|plaintext|set|animate\w*)$/;
/** Those that load, report or navigate. Links and images are dealt with before this is asked. */
const DROPPED_ATTRIBUTE =
  /^on|(?:href|src|action|target)$|^(?:ping|download|rel|referrerpolicy|srcdoc|data|manifest|autofocus|xml:base)$/;
const NAME = /^[a-z][\w:.-]*$/;
const HIDDEN = /display\s*:\s*none|visibility\s*:\s*hidden/i;
/** Elements that no browser closes without their end tag. */
const CONTAINER = /^(?:div|span|table|template|html|body)$/;

export class SafeHtml implements Html {
  html = '';
  readonly links: Html['links'] = [];
  /** Whether a reader sees words, or one of the message's own images. */
  showsAnything = false;
  hasRemoteImages = false;
  readonly #names: PartNames;
  readonly #remote: RemoteImage;
  #base: string | undefined;
  #hidden?: { name: string; depth: number };
  #imagesCount = true;

  /** It stops soon after `room` characters. */
  constructor(sent: string, body: Part, names: PartNames, remote: RemoteImage, room: number) {
    [this.#names, this.#remote, this.#base] = [names, remote, baseUrl(body.location)];
    scanMarkup(sent, {
      open: (tag) => this.#open(tag, room),
      close: (name) => this.#close(name),
      text: (raw, after) => (after?.name === 'style' ? this.#sheet(raw, after, room) : this.#text(raw, after)),
      isDone: () => this.html.length > room,
    });
  }

  #open(tag: Tag, room: number): void {
    const { name } = tag;
    if (name === 'base') this.#base = baseUrl(decodeHTMLAttribute(rawValue(tag, 'href') ?? '')) ?? this.#base;
    if (!NAME.test(name) || DROPPED_TAG.test(name)) return;
    const hides =
      name === 'template' || rawValue(tag, 'hidden') !== undefined || HIDDEN.test(rawValue(tag, 'style') ?? '');
    if (this.#hidden?.name === name) this.#hidden.depth++;
    else if (hides && CONTAINER.test(name)) this.#hidden ??= { name, depth: 1 };
    const isPixel = ['width', 'height'].some((size) => /^[01](?:px)?$/.test(rawValue(tag, size) ?? ''));
    this.#imagesCount = name === 'img' && !hides && !isPixel && !this.#hidden;

    this.html += `<${name}`;
    for (const attribute of tag.attributes) if (this.html.length <= room) this.#attribute(name, attribute, room);
    this.html += tag.selfClosing ? '/>' : '>';
  }

  #close(name: string): void {
    if (this.#hidden?.name === name && --this.#hidden.depth === 0) this.#hidden = undefined;
    if (NAME.test(name) && !DROPPED_TAG.test(name)) this.html += `</${name}>`;
  }

  #attribute(tag: string, { name, raw }: Attribute, room: number): void {
    const value = decodeHTMLAttribute(raw);
    const findUrls = urlFinder(tag, name);
    const isHref = name === 'href' || name === 'xlink:href';
    if (findUrls) {
      this.html += ` ${name}="`;
      this.#withImages(value, findUrls(value), false, room);
      this.html += '"';
    } else if (isHref && (tag === 'a' || tag === 'area' || value.startsWith('#'))) {
      this.html += linkAttributes(value, this.#base);
    } else if (NAME.test(name) && !DROPPED_ATTRIBUTE.test(name)) {
      this.html += ` ${name}="${escapeHtml(value)}"`;
    }
  }

  #text(raw: string, after: Tag | undefined): void {
    if (NOT_SHOWN.has(after?.name ?? '')) return;
    this.showsAnything ||= !this.#hidden && hasWords(decodeHTML(raw));
    this.html += raw.replaceAll('<', '&lt;');
  }

  #sheet(raw: string, tag: Tag, room: number): void {
    // Inside of SVG, a browser finds tags and entities in a style sheet.
    const css = raw
      .replaceAll('<!--', ' ')
      .replace(/<(?![ =\d])|&(?=[#\w])/g, (sign) => (sign === '<' ? '\\3c ' : '\\26 '));
    const media = rawValue(tag, 'media');
    this.#imagesCount = false;
    this.html += `<style${media ? ` media="${escapeHtml(decodeHTMLAttribute(media))}"` : ''}>`;
    this.#withImages(css, cssUrls(css), true, room);
    this.html += '</style>';
  }

  #withImages(value: string, spans: UrlSpan[], inSheet: boolean, room: number): void {
    const escape = inSheet ? String : escapeHtml;
    let position = 0;
    for (const { url, start, end } of spans) {
      if (this.html.length > room) return;
      this.html += escape(value.slice(position, start));
      position = end;
      const part = this.#names.find(url, this.#base);
      const isData = /^data:/i.test(url);
      if (part) this.links.push({ part, start: this.html.length, end: this.html.length + NO_IMAGE.length, inSheet });
      this.showsAnything ||= this.#imagesCount && (part !== undefined || isData);
      const loaded = part ? undefined : isData ? url.replace(/[\t\r\n]/g, '') : this.#remoteUrl(url);
      this.html += loaded ? safeUrl(loaded, inSheet) : NO_IMAGE;
    }
    this.html += escape(value.slice(position));
  }

  #remoteUrl(written: string): string | undefined {
    const url = webUrl(written, this.#base);
    this.hasRemoteImages ||= url !== undefined;
    return url && this.#remote(url);
  }
}
