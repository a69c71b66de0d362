import { setImmediate } from 'node:timers/promises';
import { compile, type DomNode, type FormatCallback, type SelectorDefinition } from 'html-to-text';
import { Parser } from 'htmlparser2';
import { APART } from './html-words.js';
import { withoutPadding } from './padding.js';

/**
 * The parser's time grows with the square of the depth, the converter recurses, and it copies the text of a quote, list
 * or link once for each level. So HTML is converted in pieces, none of which passes these.
 */
const MAX_DEPTH = 100;
const MAX_TAGS = 5000;
const MAX_COPIED = 200_000;
const COPYING = new Set(['blockquote', 'ul', 'ol', 'a']);
const ARRANGES = /display\s*:\s*(?:inline-)?(?:flex|grid)/i;

const attribute = (element: DomNode | null | undefined, name: string): string =>
  (element?.attribs as Record<string, string> | undefined)?.[name] ?? '';

/** Gives an inline element a line of its own where a style does so: its own, or its parent's. */
const styled =
  (format: FormatCallback): FormatCallback =>
  (element, walk, builder, options) => {
    // It is read once for each child, so only its start is.
    const parentStyle = attribute(element.parent, 'style').slice(0, 500);
    const isApart = APART.test(attribute(element, 'style')) || ARRANGES.test(parentStyle);
    if (isApart) builder.openBlock({ leadingLineBreaks: 1 });
    format(element, walk, builder, options);
    if (isApart) builder.closeBlock({ trailingLineBreaks: 1 });
  };

const formatters: Record<string, FormatCallback> = {
  cell(element, walk, builder) {
    walk(element.children, builder);
    builder.addInline(' ');
  },
  alt: styled((element, _, builder) => builder.addInline(attribute(element, 'alt'))),
  phrase: styled((element, walk, builder) => walk(element.children, builder)),
  // A URL stands between spaces, so that a pattern such as `https:\S+` takes nothing else with it.
  link: styled((element, walk, builder, options) => {
    builder.options.formatters?.anchor?.(element, walk, builder, options);
    if (/^(?!#|mailto:)./.test(attribute(element, 'href'))) builder.addInline(' ');
  }),
};

const each = (names: string, format: string, options = {}): SelectorDefinition[] =>
  names.split(' ').map((selector) => ({ selector, format, options }));
const LINE = { leadingLineBreaks: 1, trailingLineBreaks: 1 };

const convert = compile({
  wordwrap: false,
  whitespaceCharacters: ' \t\r\n\f\xa0\u200b',
  // Browsers show what stands outside of <body> too.
  baseElements: { selectors: [] },
  limits: { maxInputLength: Infinity },
  formatters,
  selectors: [
    ...each('*', 'phrase'),
    ...each('title template', 'skip'),
    ...each('h1 h2 h3 h4 h5 h6', 'paragraph', { leadingLineBreaks: 2 }),
    ...each('table tr caption center address dt dd figure figcaption fieldset legend summary option', 'block', LINE),
    ...each('td th button', 'cell'),
    ...each('img', 'alt'),
    ...each('a', 'link', { hideLinkHrefIfSameAsText: true, linkBrackets: false }),
    // The converter throws for a large Roman number.
    ...each('ol[type][start]', 'unorderedList'),
  ],
});

/** HTML as plain text, in linear time. It stops once it has more than `enough` characters. */
export async function htmlText(html: string, enough: number): Promise<string> {
  let text = '';
  for (let start = 0; start < html.length && text.length <= enough;) {
    if (start > 0) await setImmediate();
    const end = start + pieceLength(html.slice(start));
    const piece = withoutPadding(convert(html.slice(start, end)));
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
