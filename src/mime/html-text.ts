import { setImmediate } from 'node:timers/promises';
import { compile, type FormatCallback, type SelectorDefinition } from 'html-to-text';
import { Parser } from 'htmlparser2';

/**
 * The parser's time grows with the square of the depth, the converter recurses, and it copies the text of a quote, list
 * or link once for each level. So HTML is converted in pieces, none of which passes these.
 */
const MAX_DEPTH = 100;
const MAX_TAGS = 5000;
const MAX_COPIED = 200_000;
const COPYING = new Set(['blockquote', 'ul', 'ol', 'a']);

const cell: FormatCallback = (element, walk, builder) => {
  walk(element.children, builder);
  builder.addInline(' ');
};
const alt: FormatCallback = (element, _, builder) => {
  builder.addInline((element.attribs as Record<string, string>).alt ?? '');
};

const each = (names: string, format: string, options = {}): SelectorDefinition[] =>
  names.split(' ').map((selector) => ({ selector, format, options }));

const converter = (...selectors: SelectorDefinition[]): ((html: string) => string) =>
  compile({
    wordwrap: false,
    whitespaceCharacters: ' \t\r\n\f\xa0\u200b',
    // Browsers show what stands outside of <body> too.
    baseElements: { selectors: [] },
    limits: { maxInputLength: Infinity },
    formatters: { cell, alt },
    selectors: [
      ...each('title template', 'skip'),
      ...each('h1 h2 h3 h4 h5 h6', 'paragraph', { leadingLineBreaks: 2 }),
      ...each('table tr caption center address dt dd', 'block', { leadingLineBreaks: 1, trailingLineBreaks: 1 }),
      ...each('td th', 'cell'),
      // The converter throws for a large Roman number.
      ...each('ol[type][start]', 'unorderedList'),
      ...selectors,
    ],
  });

const CONVERTERS = {
  full: converter(...each('img', 'alt'), ...each('a', 'anchor', { hideLinkHrefIfSameAsText: true })),
  words: converter(...each('img hr', 'skip'), ...each('a', 'inline')),
};

/**
 * HTML as plain text, in linear time. It stops once it has more than `enough` characters. The style `words` leaves out
 * images, rules and the addresses of links.
 */
export async function htmlText(html: string, enough: number, style: keyof typeof CONVERTERS): Promise<string> {
  let text = '';
  for (let start = 0; start < html.length && text.length <= enough;) {
    if (start > 0) await setImmediate();
    const end = start + pieceLength(html.slice(start));
    const piece = CONVERTERS[style](html.slice(start, end));
    text += text && piece ? `\n${piece}` : piece;
    start = end;
  }
  // Mail is laid out in nested tables, which leave many empty lines.
  return text.replace(/\n{3,}/g, '\n\n').trim();
}

function pieceLength(html: string): number {
  let length = html.length;
  let [depth, tags, copies, copied] = [0, 0, 0, 0];
  const endIf = (full: boolean): void => {
    if (!full || length < html.length) return;
    length = parser.startIndex;
    parser.pause();
  };
  const parser: Parser = new Parser({
    onopentagname(name) {
      if (COPYING.has(name)) copies++;
      endIf(++depth > MAX_DEPTH || ++tags > MAX_TAGS);
    },
    onclosetag(name) {
      if (COPYING.has(name)) copies--;
      depth--;
    },
    ontext: (text) => endIf((copied += copies * text.length) > MAX_COPIED),
  });
  parser.end(html);
  return length;
}
