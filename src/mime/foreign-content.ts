import { namesIn, rawValue, type Tag } from './tag.js';

/** The start tags that end SVG and MathML. */
const BREAKS_OUT =
  namesIn(`b big blockquote body br center code dd div dl dt em embed h1 h2 h3 h4 h5 h6 head hr i img li
  listing menu meta nobr ol p pre ruby s small span strong strike sub sup table tt u ul var`);
const HOLDS_HTML = { svg: namesIn('foreignobject desc title'), math: namesIn('mi mo mn ms mtext') };
const MAX_DEPTH = 64;

interface Element {
  tag: Tag;
  language: 'svg' | 'math';
  holdsHtml: boolean;
}

/**
 * The open elements of SVG and MathML (HTML section 13.2.6.5). In them, `<style>` and `<title>` may hold tags or close
 * themselves, and CDATA is text.
 */
export class ForeignContent {
  readonly #open: Element[] = [];
  /** For each name of HTML, how many more start tags than end tags there have been. Most mail has no need of it. */
  readonly #unclosed: Map<string, number> | undefined;
  readonly #onImpliedEnd: (name: string) => void;

  /** `onImpliedEnd` is told of each element that a tag of HTML ends. */
  constructor(html: string, onImpliedEnd: (name: string) => void) {
    this.#unclosed = /<(?:svg|math)/i.test(html) ? new Map() : undefined;
    this.#onImpliedEnd = onImpliedEnd;
  }

  /** The innermost open element. */
  get current(): Tag | undefined {
    return this.#open.at(-1)?.tag;
  }

  /** Whether a start tag here would be one of SVG or MathML. */
  get isInside(): boolean {
    return this.#open.at(-1)?.holdsHtml === false;
  }

  /** Takes a start tag, and tells whether it is foreign. */
  open(tag: Tag): boolean {
    const { name } = tag;
    if (!this.#unclosed) return false;
    if (this.isInside && (BREAKS_OUT.has(name) || isStyledFont(tag))) this.#breakOut();
    const language = this.isInside ? this.#open.at(-1)?.language : name;
    if (language !== 'svg' && language !== 'math') {
      this.#unclosed.set(name, (this.#unclosed.get(name) ?? 0) + 1);
      return false;
    }
    const isHtmlNote = name === 'annotation-xml' && /html/i.test(rawValue(tag, 'encoding') ?? '');
    if (!tag.selfClosing && this.#open.length < MAX_DEPTH)
      this.#open.push({ tag, language, holdsHtml: isHtmlNote || HOLDS_HTML[language].has(name) });
    return true;
  }

  /** Takes an end tag, and tells whether it has ended a foreign element. */
  close(name: string): boolean {
    if (!this.#unclosed) return false;
    const index = this.#open.findLastIndex(({ tag }) => tag.name === name);
    if (index >= 0) {
      this.#open.length = index;
      return true;
    }
    // The end of an element of HTML that is open around the foreign ones ends them too.
    const unclosed = name === 'body' || name === 'html' ? 0 : (this.#unclosed.get(name) ?? 0);
    if (unclosed > 0) this.#unclosed.set(name, unclosed - 1);
    if (unclosed > 0 || name === 'p' || name === 'br') this.#breakOut();
    return false;
  }

  #breakOut(): void {
    while (this.isInside) this.#onImpliedEnd(this.#open.pop()?.tag.name ?? '');
  }
}

function isStyledFont({ name, attributes }: Tag): boolean {
  return name === 'font' && attributes.some((attribute) => /^(?:color|face|size)$/.test(attribute.name));
}
