/** HTML as plain text, for a read and for a preview. It takes one pass, in time that follows the length. */

import { setImmediate } from 'node:timers/promises';
import { decodeHTML } from 'entities/decode';
import { KIB } from '../limits.js';
import { type MarkupReader, MarkupScanner, scanMarkup } from './markup.js';
import { namesIn, rawValue, type Tag, valueOf } from './tag.js';
import { TextLines } from './text-lines.js';

const PARAGRAPHS = namesIn('blockquote h1 h2 h3 h4 h5 h6 hr listing ol p plaintext pre ul xmp');
const LINES = namesIn(`address article aside caption center dd details dialog dir div dl dt fieldset figcaption figure
  footer form header hgroup legend li main menu nav optgroup option search section summary table textarea tr`);
const CELLS = namesIn('td th button select text');
const PREFORMATTED = namesIn('listing plaintext pre textarea xmp');
/** These have no content, or end tags that end nothing. */
const NEVER_OPEN = namesIn('area base body br col embed head hr html img input link meta param source track wbr');
/** The open elements that a start tag ends, and those past which it does not look for them. */
const IMPLIED_ENDS = new Map([
  ['li', { ends: namesIn('li'), within: namesIn('ol ul table') }],
  ['td', { ends: namesIn('td th'), within: namesIn('tr table') }],
  ['th', { ends: namesIn('td th'), within: namesIn('tr table') }],
  ['tr', { ends: namesIn('tr'), within: namesIn('table') }],
]);

/** A style that gives an element a box of its own, and one that does so for each of its children. */
const APART = /display\s*:\s*(?:block|flex|grid|table|list-item|none)/i;
const ARRANGES = /display\s*:\s*(?:inline-)?(?:flex|grid)/i;
/** Outlook for Windows draws the rule over a quoted mail as a border. */
const RULED = /border-top\s*:\s*solid/i;
const RULE = '-'.repeat(40);
const SPACES = /[\t\n\f\r\xa0][ \t\n\f\r\xa0]*| [ \t\n\f\r\xa0]+/g;
const ROMAN_ONES = ['', 'i', 'ii', 'iii', 'iv', 'v', 'vi', 'vii', 'viii', 'ix'];

/** Deeper elements still break lines, but add no quote marks or indents. */
const MAX_DEPTH = 100;
/** How much is converted before other work gets a turn. */
const TURN_LENGTH = 256 * KIB;

interface Element {
  name: string;
  /** The line breaks that set it apart. */
  breaks: number;
  arranges: boolean;
  hasMargin: boolean;
  /** For a numbered list, its `type` and the number of its next item. */
  numbering?: { type: string; next: number };
}

/** The text with its links' URLs, its images' descriptions and its lists' marks. It stops after `enough` characters. */
export async function htmlText(html: string, enough: number): Promise<string> {
  const converter = new Converter(html.length, enough, false);
  const scanner = new MarkupScanner(html, converter);
  while (scanner.scan(TURN_LENGTH)) await setImmediate();
  return converter.end();
}

/** Only the words, with `>` before quoted lines. It stops after `enough` letters that are not quoted. */
export function htmlWords(html: string, enough: number): string {
  const converter = new Converter(html.length, enough, true);
  scanMarkup(html, converter);
  return converter.end();
}

class Converter implements MarkupReader {
  readonly #lines: TextLines;
  readonly #enough: number;
  readonly #wordsOnly: boolean;
  readonly #open: Element[] = [];
  /** How many elements of each name are open. */
  readonly #counts = new Map<string, number>();
  #preformatted = 0;
  #ownLetters = 0;
  #link?: { href: string; words: string; depth: number };

  constructor(htmlLength: number, enough: number, wordsOnly: boolean) {
    this.#lines = new TextLines(64 * KIB + htmlLength / 2);
    [this.#enough, this.#wordsOnly] = [enough, wordsOnly];
  }

  isDone(): boolean {
    return (this.#wordsOnly ? this.#ownLetters : this.#lines.length) > this.#enough;
  }

  open(tag: Tag): void {
    const { name } = tag;
    const style = rawValue(tag, 'style') ?? '';
    this.#endImplied(name);
    const parent = this.#open.at(-1);
    const isNestedList = parent?.name === 'li' && (name === 'ol' || name === 'ul');
    const isApart = !CELLS.has(name) && (parent?.arranges === true || APART.test(style));
    const breaks = isNestedList ? 1 : breaksAround(name) || Number(isApart);
    this.#lines.separate(breaks);

    if (name === 'br') this.#lines.newLine();
    else if (CELLS.has(name)) this.#lines.space();
    else if (name === 'hr' || (this.#wordsOnly && name === 'div' && RULED.test(style))) this.#lines.write(RULE);
    else if (!this.#wordsOnly) this.#describe(tag);

    const isEmpty = NEVER_OPEN.has(name) || (tag.selfClosing && breaks === 0);
    if (isEmpty || this.#open.length === MAX_DEPTH) this.#lines.separate(breaks);
    else this.#push(tag, breaks, ARRANGES.test(style));
  }

  close(name: string): void {
    if (name === 'a') this.#endLink();
    if (name === 'br') this.#lines.newLine();
    const isBlock = breaksAround(name) > 0 || CELLS.has(name);
    if (this.#counts.get(name)) {
      // The end of a phrase does not end the blocks that were opened in it.
      const index = this.#open.findLastIndex((open) => open.name === name || (!isBlock && LINES.has(open.name)));
      if (this.#open[index]?.name === name) this.#popTo(index);
    } else if (name === 'p' || (isBlock && this.#open.length === MAX_DEPTH)) {
      this.#lines.separate(breaksAround(name) || 1);
    }
  }

  text(raw: string): void {
    const text = decodeHTML(raw).replaceAll('\0', '');
    if (this.#preformatted === 0) return this.#flow(text);
    text.split(/\r\n?|\n/).forEach((line, index) => {
      if (index > 0) this.#lines.newLine();
      if (line) this.#write(line);
    });
  }

  end(): string {
    this.#endLink();
    return this.#lines.toString();
  }

  /** Writes what a tag's attributes show. */
  #describe(tag: Tag): void {
    if (tag.name === 'img') {
      this.#flow(valueOf(tag, 'alt'));
    } else if (tag.name === 'input' && !/^(?:hidden|password|checkbox|radio)$/i.test(valueOf(tag, 'type'))) {
      this.#flow(` ${valueOf(tag, 'value')} `);
    } else if (tag.name === 'a') {
      const href = valueOf(tag, 'href').replace(/[\t\n\r]/g, '');
      if (href && !href.startsWith('#')) this.#link = { href: href.trim(), words: '', depth: this.#open.length };
    }
  }

  /** A URL stands between spaces, so that a pattern such as `https:\S+` takes nothing else with it. */
  #endLink(): void {
    if (!this.#link) return;
    const { href, words } = this.#link;
    const address = href.replace(/^mailto:/, '');
    this.#link = undefined;
    if (words !== address) this.#flow(` ${address}`);
    if (address === href) this.#lines.space();
  }

  /** Writes text in which each run of white space is one space. */
  #flow(text: string): void {
    const spaced = text.replace(SPACES, ' ');
    const [before, after] = [spaced.startsWith(' '), spaced.endsWith(' ')];
    const words = spaced.slice(Number(before), spaced.length - Number(after));
    if (before) this.#lines.space();
    if (words) this.#write(words);
    else if (text.includes('\xa0')) this.#lines.fixedSpace();
    if (after) this.#lines.space();
  }

  #write(words: string): void {
    this.#lines.write(words);
    if (this.#link) this.#link.words += words;
    if (this.#wordsOnly && !this.#counts.get('blockquote'))
      this.#ownLetters += words.replace(/[^\p{L}\p{N}]+/gu, '').length;
  }

  #push(tag: Tag, breaks: number, arranges: boolean): void {
    const { name } = tag;
    const element: Element = { name, breaks, arranges, hasMargin: false };
    if (name === 'ol') {
      const start = Number.parseInt(valueOf(tag, 'start').slice(0, 9), 10);
      element.numbering = { type: valueOf(tag, 'type'), next: Number.isNaN(start) ? 1 : start };
    } else if (name === 'blockquote' || (name === 'li' && !this.#wordsOnly)) {
      const mark = name === 'li' ? this.#itemMark() : '> ';
      this.#lines.indent(mark, name === 'li' ? ' '.repeat(mark.length) : mark);
      element.hasMargin = true;
    }
    if (PREFORMATTED.has(name)) this.#preformatted++;
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
    this.#open.push(element);
  }

  #itemMark(): string {
    const { numbering } = this.#open.findLast(({ name }) => name === 'ol' || name === 'ul') ?? {};
    const mark = numbering ? `${numeral(numbering.next++, numbering.type)}. ` : '* ';
    return this.#counts.get('li') ? mark : ` ${mark}`;
  }

  #endImplied(name: string): void {
    if (name === 'a') this.#endLink();
    const last = this.#open.at(-1)?.name;
    if ((last === 'a' && name === 'a') || (last === 'p' && breaksAround(name) > 0)) this.#popTo(this.#open.length - 1);
    const implied = IMPLIED_ENDS.get(name);
    if (!implied) return;
    const index = this.#open.findLastIndex((open) => implied.ends.has(open.name) || implied.within.has(open.name));
    if (implied.ends.has(this.#open[index]?.name ?? '')) this.#popTo(index);
  }

  #popTo(depth: number): void {
    if (this.#link && depth < this.#link.depth) this.#endLink();
    for (const { name, breaks, hasMargin } of this.#open.splice(depth)) {
      const left = (this.#counts.get(name) ?? 1) - 1;
      if (left > 0) this.#counts.set(name, left);
      else this.#counts.delete(name);
      if (hasMargin) this.#lines.outdent();
      if (PREFORMATTED.has(name)) this.#preformatted--;
      if (CELLS.has(name)) this.#lines.space();
      this.#lines.separate(breaks);
    }
  }
}

function breaksAround(name: string): number {
  return PARAGRAPHS.has(name) ? 2 : Number(LINES.has(name));
}

/** An item's number in its list's type. Letters and Roman numerals give way to digits where they would grow long. */
function numeral(number: number, type: string): string {
  let written = String(number);
  if (/^a$/i.test(type) && number > 0 && number <= 26) written = (number + 9).toString(36);
  if (/^i$/i.test(type) && number > 0 && number < 40)
    written = 'x'.repeat(number / 10) + (ROMAN_ONES[number % 10] ?? '');
  return /^[AI]$/.test(type) ? written.toUpperCase() : written;
}
