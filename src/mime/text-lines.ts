import { withoutPadding } from './padding.js';

/** What stands before each line of a quote or of a list's item. */
interface Margin {
  /** For the first line, such as an item's number. */
  first: string;
  rest: string;
}

/** Plain text that is written piece by piece. Spaces and line breaks wait for the next word, and merge. */
export class TextLines {
  #text = '';
  #breaks = 0;
  #hasSpace = false;
  /** Whether the line so far has only spaces that a browser keeps. */
  #isBlankLine = false;
  readonly #margins: Margin[] = [];
  /** How many of the margins have stood since the last word, and so belong to an empty line after it too. */
  #settled = 0;
  #marginRoom: number;

  /** All margins together take at most `marginRoom` characters, or many lines in many quotes would multiply. */
  constructor(marginRoom: number) {
    this.#marginRoom = marginRoom;
  }

  get length(): number {
    return this.#text.length;
  }

  write(words: string): void {
    if (this.#text === '') this.#text = this.#margin(this.#margins.length);
    else if (this.#breaks > 1) this.#text += `\n${this.#margin(this.#settled)}\n${this.#margin(this.#margins.length)}`;
    else if (this.#breaks > 0) this.#text += `\n${this.#margin(this.#margins.length)}`;
    else if (this.#hasSpace) this.#text += ' ';
    this.#text += words;
    this.#breaks = 0;
    this.#hasSpace = this.#isBlankLine = false;
    this.#settled = this.#margins.length;
  }

  space(): void {
    this.#hasSpace = true;
  }

  /** A no-break space. Alone in its block, it makes an empty line. */
  fixedSpace(): void {
    this.#isBlankLine = this.#breaks > 0;
  }

  /** Asks for at least so many line breaks before the next word. */
  separate(breaks: number): void {
    this.#breaks = Math.max(this.#breaks, breaks > 0 && this.#isBlankLine ? 2 : breaks);
  }

  /** Asks for one more line break. There is never more than one empty line. */
  newLine(): void {
    this.#breaks++;
  }

  indent(first: string, rest: string): void {
    this.#margins.push({ first, rest });
  }

  outdent(): void {
    this.#margins.pop();
    this.#settled = Math.min(this.#settled, this.#margins.length);
  }

  toString(): string {
    // A line of nothing but padding becomes an empty one.
    return withoutPadding(this.#text)
      .replace(/\n{3,}/g, '\n\n')
      .trim();
  }

  #margin(depth: number): string {
    if (depth === 0 || this.#marginRoom <= 0) return '';
    let written = '';
    for (const margin of this.#margins.slice(0, depth)) {
      written += margin.first;
      margin.first = margin.rest;
    }
    this.#marginRoom -= written.length;
    return written;
  }
}
