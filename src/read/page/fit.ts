/** Makes mail that was laid out for a wide window fit a narrow one, and keeps its images in shape. */

import { rawValue, type Tag, withAttribute } from '../../mime/tag.js';

/** The window without the body's margins. */
const WINDOW = '100vw - 16px';
const PHONE_WIDTH = 640;
/** Anything narrower fits every phone. */
const WIDE = 300;
/** Smaller images are icons, which keep their size. */
const SHRINKABLE = 100;

/** Stands for an image that is not loaded, and holds its description. */
export const ABSENT_IMAGE = 'mail-image';
const IMAGE = `:is(img, ${ABSENT_IMAGE})`;
const IN_SHAPE = 'height: auto !important; aspect-ratio: var(--fit-shape)';

/**
 * `:where` lets any style of the mail's own come first. A table's column may squeeze an image whose `max-width` is a
 * percentage down to nothing, so such an image has a least width too. The marks in `data-fit` are:
 *
 * - `box`: a table or block that is too wide for a phone
 * - `image`: an image that may shrink with such a box. It is also `wide` if it is too wide for a phone by itself, and
 *   `large` if it may be too wide for any window.
 * - `shape`: an image that states both of its sizes
 * - `capped`: an image whose own `max-width` is too wide for a phone
 */
export const FITTING_STYLE = `:where(${IMAGE}) { max-width: calc(${WINDOW}) }
:where(img:not([width], [style*="width" i])) { object-fit: contain }
:where([data-fit~="large"][data-fit~="shape"]) { ${IN_SHAPE} }
:where(${ABSENT_IMAGE}) { display: inline-block; overflow: hidden }
:where(${ABSENT_IMAGE}[align="left" i]) { float: left } :where(${ABSENT_IMAGE}[align="right" i]) { float: right }
:where(pre) { white-space: pre-wrap }
@media (max-width: ${PHONE_WIDTH}px) {
:root { --fit-room: 100% }
:where(table:not([width$="%"])) { max-width: calc(${WINDOW}) }
:where([data-fit~="box"]) { min-width: 0 !important; table-layout: auto !important }
:where([data-fit~="box"][style*="--fit-width"]) { width: 100% !important; max-width: var(--fit-width); box-sizing: border-box }
:where([data-fit~="box"] ${IMAGE}[data-fit~="image"], ${IMAGE}[data-fit~="wide"]) { max-width: 100%; min-width: min(var(--fit-width) / 2, 25vw) }
:where([data-fit~="box"] ${ABSENT_IMAGE}[data-fit~="image"], ${ABSENT_IMAGE}[data-fit~="wide"]) { width: 100% !important; max-width: var(--fit-width) }
:where([data-fit~="capped"]) { max-width: min(var(--fit-cap), 100%) !important }
:where([data-fit~="shape"]) { ${IN_SHAPE} }
}`;

const PIXELS_IN: Record<string, number> = { '': 1, px: 1, pt: 96 / 72, in: 96, cm: 96 / 2.54, mm: 96 / 25.4 };
const LENGTH = /^\s*(\d{1,5}(?:\.\d{1,9})?)(px|pt|in|cm|mm|)\s*(?:!\s*important\s*)?$/i;
const SIZE = /(?:^|;)\s*(width|height|min-width|max-width)\s*:([^;]*)/gi;
const BOX = /^(?:table|t[dh]|div|p|center|section|hr|body|mail-body)$/;

type Sizes = Record<'width' | 'height' | 'min-width' | 'max-width', number>;

/** The sizes that a tag states, in pixels. A size in another unit is NaN, and so is one that is not stated. */
export function sizesOf(tag: Tag): Sizes {
  const [width, height] = [pixels(rawValue(tag, 'width')), pixels(rawValue(tag, 'height'))];
  const sizes = { width, height, 'min-width': NaN, 'max-width': NaN };
  const style = rawValue(tag, 'style') ?? '';
  if (!/width|height/i.test(style)) return sizes;
  for (const { 1: property = '', 2: value } of style.matchAll(SIZE))
    sizes[property.toLowerCase() as keyof Sizes] = pixels(value);
  return sizes;
}

/** The tag with the marks that `FITTING_STYLE` goes by, if it needs any. */
export function fitted(tag: Tag): Tag {
  if (tag.attributes.length === 0) return tag;
  return tag.name === 'img' ? fittedImage(tag) : BOX.test(tag.name) ? fittedBox(tag) : tag;
}

function fittedBox(tag: Tag): Tag {
  const { width, 'min-width': least } = sizesOf(tag);
  if (!(width > WIDE || least > WIDE)) return tag;
  // A cell's width is only a wish, and a `<div>` takes none from an attribute.
  const takesWidth = /^(?:table|hr)$/.test(tag.name) || (!/^t[dh]$/.test(tag.name) && !rawValue(tag, 'width'));
  return marked(tag, 'box', takesWidth && width > WIDE ? `--fit-width:${width}px;` : '');
}

function fittedImage(tag: Tag): Tag {
  const { width, height, 'max-width': cap } = sizesOf(tag);
  let image = tag;
  if (width >= SHRINKABLE) {
    const size = width > PHONE_WIDTH - 16 ? ' wide large' : width > WIDE ? ' wide' : '';
    image = marked(image, `image${size}`, `--fit-width:${width}px;`);
    // The sender's sizes give the shape, since the image itself may be one pixel that is stretched to a line.
    if (height > 0) image = marked(image, 'shape', `--fit-shape:${width}/${height};`);
  }
  return cap > WIDE ? marked(image, 'capped', `--fit-cap:${cap}px;`) : image;
}

/** The sheet, in which a width that is too great for a phone gives way there to the room that the element has. */
export function fittedSheet(css: string): string {
  return css.replace(/([{;]\s*(?:min-)?width\s*:\s*)([4-9]\d\dpx|\d{4}px)/gi, '$1min($2, var(--fit-room, $2))');
}

/** What takes the place of an `<img>` that is not loaded. It takes as much room, so that the layout stays. */
export function absentImage(image: Tag): Tag {
  const attributes = image.attributes.filter(({ name }) => !/^(?:src|srcset|alt)$/.test(name));
  const sizes = ['width', 'height'].map((name) => {
    const [, number, percent] = /^\s*(\d{1,5})(%?)/.exec(rawValue(image, name) ?? '') ?? [];
    return number ? `${name}:${number}${percent || 'px'};` : '';
  });
  return withStyleFirst({ name: ABSENT_IMAGE, attributes, selfClosing: false }, sizes.join(''));
}

function marked(tag: Tag, marks: string, css: string): Tag {
  return withAttribute(withStyleFirst(tag, css), 'data-fit', `${rawValue(tag, 'data-fit') ?? ''} ${marks}`.trimStart());
}

function withStyleFirst(tag: Tag, css: string): Tag {
  return css ? withAttribute(tag, 'style', css + (rawValue(tag, 'style') ?? '')) : tag;
}

function pixels(length: string | undefined): number {
  const [, number, unit = ''] = (length && LENGTH.exec(length)) || [];
  return Math.round(Number(number) * (PIXELS_IN[unit.toLowerCase()] ?? NaN));
}
