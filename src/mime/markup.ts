/**
 * Splits HTML into tags and text as a browser does (HTML section 13.2.5), with scripts off. It builds no tree, since the
 * standard's rules for that take time with the square of the depth, and a sender chooses the depth.
 */

import { ForeignContent } from './foreign-content.js';
import { rawValue, type Tag } from './tag.js';

/** It is told nothing of comments, nor of the content of a script, a title, a frame or a template. */
export interface MarkupReader {
  /** What stands between `<!doctype` and `>`, if the HTML begins with that. */
  doctype?(declaration: string): void;
  /** A foreign element is one of SVG or MathML. */
  open(tag: Tag, isForeign: boolean): void;
  close?(name: string, isForeign: boolean): void;
  /** `raw` has entities, also where the sender's text could have none. */
  text?(raw: string): void;
  /** The content of a `<style>`, and where it stands in the HTML. */
  sheet?(css: string, tag: Tag, start: number): void;
  /** Ends the scan early. */
  isDone?(): boolean;
}

/** The next attribute with its value in one of three forms, or else the end of the tag. */
const ATTRIBUTE =
  /[\t\n\f\r /]*(?:>|([^\t\n\f\r />][^\t\n\f\r />=]*)(?:[\t\n\f\r ]*=[\t\n\f\r ]*(?:"([^"]*)"?|'([^']*)'?|([^\t\n\f\r >]*)))?)/y;
const COMMENT_END = /--!?>/g;
const IN_SCRIPT = /<!(?=--)|-->|<\/?script(?=[\t\n\f\r />])/gi;
/** The elements in which only their own end tag is a tag. Nothing ends `<plaintext>`. */
const RAW_TEXT_END = new Map(
  ['script', 'style', 'title', 'textarea', 'xmp', 'iframe', 'noembed', 'noframes', 'plaintext'].map((name) => [
    name,
    new RegExp(name === 'plaintext' ? '$' : `</${name}[\t\n\f\r />]`, 'gi'),
  ]),
);

export class MarkupScanner {
  readonly #html: string;
  readonly #reader: MarkupReader;
  readonly #foreign: ForeignContent;
  #position = 0;
  #hasBegun = false;
  /** How many templates are open. */
  #templates = 0;

  constructor(html: string, reader: MarkupReader) {
    [this.#html, this.#reader] = [html, reader];
    this.#foreign = new ForeignContent(html, (name) => this.#listener?.close?.(name, true));
  }

  /** Reads about `length` more characters, and tells whether any are left. */
  scan(length = Infinity): boolean {
    const html = this.#html;
    const pause = this.#position + length;
    while (this.#position < html.length && !this.#reader.isDone?.()) {
      if (this.#position >= pause) return true;
      const start = nextMarkup(html, this.#position);
      if (start > this.#position) this.#text(this.#position, start);
      this.#position = start < html.length ? this.#markup(start) : start;
    }
    return false;
  }

  get #listener(): MarkupReader | undefined {
    return this.#templates === 0 ? this.#reader : undefined;
  }

  #text(start: number, end: number, isLiteral = false): void {
    const raw = this.#html.slice(start, end);
    const parent = this.#foreign.current;
    this.#hasBegun ||= /[^\t\n\f\r ]/.test(raw);
    if (parent?.name === 'style') this.#listener?.sheet?.(raw, parent, start);
    else if (parent?.name !== 'script' && parent?.name !== 'title')
      this.#listener?.text?.(isLiteral ? raw.replaceAll('&', '&amp;') : raw);
  }

  /** Reads what begins with the `<` at `start`. Like the methods below, it gives the position after what it has read. */
  #markup(start: number): number {
    const html = this.#html;
    const isEndTag = html[start + 1] === '/';
    const nameStart = start + (isEndTag ? 2 : 1);
    if (!isLetter(html, nameStart)) return this.#declaration(start);

    let nameEnd = nameStart + 1;
    while (nameEnd < html.length && !endsName(html.charCodeAt(nameEnd))) nameEnd++;
    const name = html.slice(nameStart, nameEnd).toLowerCase();
    const tag: Tag = { name, attributes: [], selfClosing: false };
    const end = this.#attributes(tag, nameEnd);
    // A tag that the end cuts short is dropped.
    if (end === undefined) return html.length;
    this.#hasBegun = true;
    if (!isEndTag) return this.#open(tag, end);
    this.#close(name);
    return end;
  }

  #attributes(tag: Tag, start: number): number | undefined {
    if (this.#html[start] === '>') return start + 1;
    ATTRIBUTE.lastIndex = start;
    for (let match; (match = ATTRIBUTE.exec(this.#html));) {
      const { 0: written, 1: name, 4: unquoted } = match;
      if (name === undefined) {
        tag.selfClosing = written.endsWith('/>');
        return ATTRIBUTE.lastIndex;
      }
      const raw = match[2] ?? match[3] ?? unquoted ?? '';
      const end = ATTRIBUTE.lastIndex - (unquoted === undefined ? 1 : 0);
      tag.attributes.push({ name: name.toLowerCase(), raw, start: end - raw.length });
      if (this.#html[ATTRIBUTE.lastIndex] === '>') return ATTRIBUTE.lastIndex + 1;
    }
    return undefined;
  }

  #open(tag: Tag, end: number): number {
    const isForeign = this.#foreign.open(tag);
    if (!isForeign && tag.name === 'image') tag.name = 'img';
    // A browser shows the content of a template that is a shadow root.
    if (!isForeign && tag.name === 'template' && (this.#templates > 0 || !rawValue(tag, 'shadowrootmode')))
      this.#templates++;
    const endTag = isForeign ? undefined : RAW_TEXT_END.get(tag.name);
    if (endTag) tag.selfClosing = false;
    this.#listener?.open(tag, isForeign);
    return endTag ? this.#rawText(tag, end, endTag) : end;
  }

  #close(name: string): void {
    const wasForeign = this.#foreign.close(name);
    if (name === 'template' && !wasForeign && this.#templates > 0) this.#templates--;
    // The end tag of raw text is read with that text, so any other is a stray one.
    else if (wasForeign || !RAW_TEXT_END.has(name)) this.#listener?.close?.(name, wasForeign);
  }

  #rawText(tag: Tag, start: number, endTag: RegExp): number {
    const { name } = tag;
    endTag.lastIndex = start;
    const end = name === 'script' ? this.#scriptEnd(start) : (endTag.exec(this.#html)?.index ?? this.#html.length);
    const raw = this.#html.slice(start, end);
    if (name === 'style') this.#listener?.sheet?.(raw, tag, start);
    else if (name === 'textarea') this.#listener?.text?.(raw);
    else if (name === 'xmp' || name === 'plaintext') this.#listener?.text?.(raw.replaceAll('&', '&amp;'));
    this.#listener?.close?.(name, false);
    return this.#attributes({ ...tag, attributes: [] }, end + `</${name}`.length) ?? this.#html.length;
  }

  /** After `<!--`, a `<script>` takes the next end tag for its own. */
  #scriptEnd(start: number): number {
    let state: 'plain' | 'escaped' | 'double' = 'plain';
    IN_SCRIPT.lastIndex = start;
    for (let match; (match = IN_SCRIPT.exec(this.#html));) {
      const sign = match[0].toLowerCase();
      if (sign === '-->') state = 'plain';
      else if (sign === '<!' && state === 'plain') state = 'escaped';
      else if (sign === '<script' && state === 'escaped') state = 'double';
      else if (sign === '</script' && state === 'double') state = 'escaped';
      else if (sign === '</script') return match.index;
    }
    return this.#html.length;
  }

  /** A comment, a doctype or CDATA. Whatever else begins with `<!`, `<?` or `</` is a comment up to the next `>`. */
  #declaration(start: number): number {
    const html = this.#html;
    const before = (sign: string): number => {
      const index = html.indexOf(sign, start);
      return index < 0 ? html.length : index;
    };
    if (html.startsWith('<![CDATA[', start) && this.#foreign.isInside) {
      const end = before(']]>');
      this.#text(start + '<![CDATA['.length, end, true);
      return end + ']]>'.length;
    }
    const end = before('>');
    if (html.startsWith('<!--', start) && !html.startsWith('<!-->', start) && !html.startsWith('<!--->', start)) {
      COMMENT_END.lastIndex = start + '<!--'.length;
      return COMMENT_END.test(html) ? COMMENT_END.lastIndex : html.length;
    }
    if (!this.#hasBegun && html.slice(start, start + '<!doctype'.length).toLowerCase() === '<!doctype') {
      this.#hasBegun = true;
      this.#reader.doctype?.(html.slice(start + '<!doctype'.length, end));
    }
    return end + 1;
  }
}

export function scanMarkup(html: string, reader: MarkupReader): void {
  new MarkupScanner(html, reader).scan();
}

/** The next `<` that is not text, or else the end. These run for each tag, where patterns would cost more. */
function nextMarkup(html: string, from: number): number {
  for (let at = from; at < html.length; at++) {
    if (html[at] !== '<') at = html.indexOf('<', at);
    if (at < 0) break;
    const next = html[at + 1];
    if (next === '/' ? at + 2 < html.length : next === '!' || next === '?' || isLetter(html, at + 1)) return at;
  }
  return html.length;
}

function isLetter(html: string, index: number): boolean {
  const lowerCase = html.charCodeAt(index) | 0x20;
  return lowerCase >= 0x61 && lowerCase <= 0x7a;
}

/** Whether a character is `>`, `/`, or HTML's white space. */
function endsName(code: number): boolean {
  return code === 0x3e || code === 0x2f || code === 0x20 || (code >= 0x09 && code <= 0x0d && code !== 0x0b);
}
