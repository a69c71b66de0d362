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
 * percentage down to nothing, so such an image has a least width too.
 */
export const FITTING_STYLE = `:where(${IMAGE}) { max-width: calc(${WINDOW}) }
:where(img:not([width], [style*="width" i])) { object-fit: contain }
:where([data-fit~="large"][data-fit~="shape"]) { ${IN_SHAPE} }
:where(${ABSENT_IMAGE}) { display: inline-block; overflow: hidden }
:where(${ABSENT_IMAGE}[align="left" i]) { float: left } :where(${ABSENT_IMAGE}[align="right" i]) { float: right }
:where(pre) { white-space: pre-wrap }
@media (max-width: ${PHONE_WIDTH}px) {
:root { --fit-room: 100% }
:where(table:not([width$="%"]), div) { max-width: calc(${WINDOW}) }
:where([data-fit~="box"]) { min-width: 0 !important; table-layout: auto !important }
:where([data-fit~="box"][style*="--fit-width"]) { width: 100% !important; max-width: var(--fit-width); box-sizing: border-box }
:where([data-fit~="box"] ${IMAGE}[data-fit], ${IMAGE}[data-fit~="wide"]) { max-width: 100%; min-width: min(var(--fit-width) / 2, 25vw) }
:where([data-fit~="shape"]) { ${IN_SHAPE} }
}`;

const PIXELS_IN: Record<string, number> = { '': 1, px: 1, pt: 96 / 72, in: 96, cm: 96 / 2.54, mm: 96 / 25.4 };
const LENGTH = /^\s*(\d{1,5}(?:\.\d{1,9})?)(px|pt|in|cm|mm|)\s*(?:!\s*important\s*)?$/i;
const SIZE = /(?:^|;)\s*(width|height|min-width)\s*:([^;]*)/gi;
const BOX = /^(?:table|t[dh]|div|p|center|section|hr|body|mail-body)$/;

/** The sizes that a tag states, in pixels. A size in another unit is NaN, and so is one that is not stated. */
export function sizesOf(tag: Tag): { width: number; height: number; minWidth: number } {
  let [width, height, minWidth] = [rawValue(tag, 'width'), rawValue(tag, 'height'), ''];
  const style = rawValue(tag, 'style') ?? '';
  if (/width|height/i.test(style)) {
    for (const { 1: property = '', 2: value = '' } of style.matchAll(SIZE)) {
      if (/^w/i.test(property)) width = value;
      else if (/^h/i.test(property)) height = value;
      else minWidth = value;
    }
  }
  return { width: pixels(width), height: pixels(height), minWidth: pixels(minWidth) };
}

/** The tag with the marks that `FITTING_STYLE` goes by, if it needs any. */
export function fitted(tag: Tag): Tag {
  const isImage = tag.name === 'img';
  if (tag.attributes.length === 0 || (!isImage && !BOX.test(tag.name))) return tag;
  const { width, height, minWidth } = sizesOf(tag);
  if (!isImage) {
    if (!(width > WIDE || minWidth > WIDE)) return tag;
    // A cell's width is only a wish, and a `<div>` takes none from an attribute.
    const takesWidth = /^(?:table|hr)$/.test(tag.name) || (!/^t[dh]$/.test(tag.name) && !rawValue(tag, 'width'));
    return marked(tag, 'box', takesWidth && width > WIDE ? `--fit-width:${width}px;` : '');
  }
  if (!(width >= SHRINKABLE)) return tag;
  // The sender's sizes give the shape, since the image itself may be one pixel that is stretched to a line.
  const marks = ['image', width > WIDE && 'wide', width > PHONE_WIDTH - 16 && 'large', height > 0 && 'shape'];
  const shape = height > 0 ? `--fit-shape:${width}/${height};` : '';
  return marked(tag, marks.filter(Boolean).join(' '), `--fit-width:${width}px;${shape}`);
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
  return withAttribute(withStyleFirst(tag, css), 'data-fit', marks);
}

function withStyleFirst(tag: Tag, css: string): Tag {
  return css ? withAttribute(tag, 'style', css + (rawValue(tag, 'style') ?? '')) : tag;
}

function pixels(length: string | undefined): number {
  const [, number, unit = ''] = (length && LENGTH.exec(length)) || [];
  return Math.round(Number(number) * (PIXELS_IN[unit.toLowerCase()] ?? NaN));
}
