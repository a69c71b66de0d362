import { KIB } from '../limits.js';
import { chooseBodies, isHtml, isText } from './bodies.js';
import { bodyText, type Stored } from './body-text.js';
import type { Part } from './part.js';
import { asBody, wrappedParts } from './wrapped.js';

const PREVIEW_LENGTH = 256;
/** HTML often has many styles before its first word. */
const MARKUP_BYTES = 32 * KIB;
const PLAIN_BYTES = 4 * KIB;
/** A part no larger than an empty line or two. */
const BLANK_BYTES = 4;

/** The part that a message's preview comes from, if it has any text. */
export function previewPart(root: Part): Part | undefined {
  const { text, html } = chooseBodies(root);
  const parts = [...text, ...html].filter(isText);
  return parts.find(({ size }) => size > BLANK_BYTES) ?? wrappedParts(asBody(root))[0] ?? parts[0];
}

/** How many of the part's stored bytes `previewOf` needs. */
export function previewBytes(part: Part): number {
  return part.type === 'text/plain' ? PLAIN_BYTES : MARKUP_BYTES;
}

/** One line of plain text, at most 256 characters, from the first `previewBytes` of a `previewPart`. */
export async function previewOf(bytes: Buffer, part: Part): Promise<string> {
  const text = await plainText({ bytes, cut: bytes.length >= previewBytes(part) }, part);
  // What a reply adds says more than what it quotes. Newsletters pad their first line with invisible characters.
  const own = text.replace(/^>.*/gm, '');
  return previewLine(own.trim() ? own : text);
}

/** Text as one line of at most 256 characters. */
export function previewLine(text: string): string {
  return text
    .replace(/[\s\p{Control}][\s\p{Control}\p{Default_Ignorable_Code_Point}]*/gu, ' ')
    .trimStart()
    .slice(0, PREVIEW_LENGTH)
    .replace(/ ?\p{Surrogate}?$/u, '');
}

async function plainText(stored: Stored, part: Part): Promise<string> {
  if (!isText(part)) {
    const { root, leaves } = await (await import('./unwrap.js')).unwrap(stored, part);
    const inner = previewPart(root);
    const leaf = inner && leaves.get(inner);
    return leaf ? plainText(leaf, inner) : '';
  }
  const text = await bodyText(stored, part);
  return isHtml(part) ? (await import('./html-text.js')).htmlText(text, MARKUP_BYTES, 'words') : text;
}
