/** What a list shows of a message, from the starts of a few of its parts. It follows what the rendered page shows. */

import { KIB } from '../limits.js';
import {
  type Bodies,
  chooseBodies,
  filesOf,
  isAttached,
  isCalendar,
  isHtml,
  isMessage,
  isText,
  isWanted,
  leavesOf,
  looksEmbedded,
  mayBeImage,
  typeMayBeLost,
} from './bodies.js';
import { bodyText, type Stored } from './body-text.js';
import { htmlWords } from './html-text.js';
import { findImages } from './image-links.js';
import { declaredType } from './lost-type.js';
import { ownWords, previewLine } from './own-words.js';
import type { Part } from './part.js';
import { PartNames } from './part-names.js';
import { isEncoded } from './transfer-decoding.js';
import { asBody, graft, wrappedParts } from './wrapped.js';

export interface Preview {
  /** The first words that a reader will see, as one line of at most 256 characters. */
  preview: string;
  /** Whether there is a file that a person would want. A signature is none, nor is an image that the HTML shows. */
  hasAttachment: boolean;
}

/** How many bytes to fetch from the start of each section. */
export type Wanted = Map<string, number>;
type Source = (part: Part) => Stored | undefined;

const SPARE_BYTES = 4 * KIB;
const TEXT_BYTES = 16 * KIB;
/** HTML often has many styles before its first word. */
const MARKUP_BYTES = 64 * KIB;
export const MOST_BYTES = 256 * KIB;
/** A part no larger than this may well have no words, or only ones that say to look at the HTML. */
const SLIGHT_BYTES = 512;
/** A first line such as a preheader, after which the start of the HTML may have ended. */
const FEW_CHARACTERS = 100;
const MAX_PARTS = 3;
const MAX_DEPTH = 2;
const MARKUP = /^\s*<(?:!doctype|\?xml|html|head|meta|body|style|table|div|p)[\s>]/i;

/** What `previewOf` needs. */
export function wantedFor(root: Part): Wanted {
  const bodies = chooseBodies(root);
  const wanted: Wanted = new Map();
  const hasSpare = bodies.text.some((part) => isText(part) && !isHtml(part) && part.size > SLIGHT_BYTES);
  for (const part of sourcesOf(root)) {
    const isSpare = bodies.text.includes(part) && !bodies.html.includes(part);
    const isShort = part.type === 'text/plain' || (isHtml(part) && hasSpare);
    wanted.set(part.section, isSpare ? SPARE_BYTES : isShort ? TEXT_BYTES : MARKUP_BYTES);
  }
  for (const { section } of closedParts(root)) wanted.set(section, MARKUP_BYTES);
  for (const part of doubtfulParts(root)) wanted.set(headerSection(root, part), SPARE_BYTES);
  const files = filesOf(root, bodies).filter(isWanted);
  if (files.length > 0 && files.every(mayBeShown)) {
    htmlParts(bodies).forEach(({ section }, index) => wanted.set(section, index === 0 ? MOST_BYTES : MARKUP_BYTES));
  }
  return wanted;
}

/** `wantsMore` is the section whose start has ended before the sender's own first word. */
export async function previewOf(root: Part, starts: Map<string, Stored>): Promise<Preview & { wantsMore?: string }> {
  const replaced = new Map<string, Part>();
  const inside = new Map<Part, Stored>();
  for (const part of doubtfulParts(root)) {
    const header = starts.get(headerSection(root, part));
    if (header) replaced.set(part.section, declaredType(part, header.bytes));
  }
  const source: Source = (part) => inside.get(part) ?? starts.get(part.section);
  const open = async (part: Part, stored: Stored): Promise<Part> => {
    const unwrapped = await (await import('./unwrap.js')).unwrap(stored, part).catch(() => undefined);
    if (!unwrapped) return part;
    for (const [leaf, bytes] of unwrapped.leaves) inside.set(leaf, bytes);
    return unwrapped.root;
  };
  for (const part of closedParts(root)) {
    const stored = source(part);
    if (stored) replaced.set(part.section, await open(part, stored));
  }
  const tree = graft(asBody(root), replaced);

  let [own, any] = ['', ''];
  let wantsMore: string | undefined;
  for (const found of sourcesOf(tree)) {
    const closed = isMessage(found) ? source(found) : undefined;
    const [part = found] = closed ? sourcesOf(await open(found, closed)) : [];
    const stored = source(part);
    if (!stored) continue;
    // A part that a library fails on costs only its own words.
    const text = await plainText(stored, part).catch(() => '');
    const words = ownWords(text);
    if (!own && !words && stored.cut) wantsMore ??= part.section;
    any ||= previewLine(text);
    if (words.length > own.length) own = words;
    if (own && !(stored.cut && own.length < FEW_CHARACTERS)) break;
  }
  return { preview: own || any, hasAttachment: await hasAttachment(tree, source), wantsMore };
}

/** The parts that may have a message's first words, best first. */
function sourcesOf(root: Part, depth = 0): Part[] {
  const bodies = chooseBodies(root);
  const [shown = [], plain = []] = [bodies.html, bodies.text].map((row) => {
    const texts = row.filter((part) => isText(part) && part.size > 0).slice(0, MAX_PARTS);
    return texts.slice(0, texts.findIndex(({ size }) => size > SLIGHT_BYTES) + 1 || undefined);
  });
  const texts = [...new Set([...shown, ...plain])];
  // An empty body takes some markup, but no plain text.
  if (texts.some((part) => part.size > (isHtml(part) ? SPARE_BYTES : SLIGHT_BYTES))) return texts;
  const files = filesOf(root, bodies);
  const other = files.find(isCalendar) ?? (depth < MAX_DEPTH ? files.find(isMessage) : undefined);
  if (!other) return texts;
  const [inner] = isEncoded(other) ? [] : other.children;
  return [...texts, ...(inner ? sourcesOf(inner, depth + 1) : [other])];
}

async function plainText(stored: Stored, part: Part): Promise<string> {
  if (isMessage(part)) return '';
  if (!isCalendar(part)) {
    const text = await bodyText(stored, part);
    return isHtml(part) || MARKUP.test(text) ? htmlWords(text, KIB) : text;
  }
  const { calendarText, invitationsIn } = await import('./invitation.js');
  const [event] = invitationsIn(await calendarText(stored, part));
  return event ? [event.title, event.time, event.place].filter(Boolean).join(' · ') : '';
}

async function hasAttachment(root: Part, source: Source): Promise<boolean> {
  const bodies = chooseBodies(root);
  const files = filesOf(root, bodies);
  const left = new Set(files.filter(isWanted));
  if (left.size === 0 || ![...left].every(mayBeShown)) return left.size > 0;
  const names = new PartNames(files);
  const read = htmlParts(bodies);
  let isWhole = read.length === bodies.html.filter((part) => isHtml(part) && part.size > 0).length;
  for (const body of read) {
    const stored = source(body);
    const images =
      stored &&
      (await bodyText(stored, body)
        .then((html) => findImages(html, body, names))
        .catch(() => undefined));
    isWhole &&= images !== undefined && stored?.cut === false;
    for (const { part } of images?.links ?? []) left.delete(part);
  }
  return [...left].some((part) => isWhole || !looksEmbedded(part));
}

function mayBeShown(part: Part): boolean {
  return (
    !isAttached(part) &&
    (part.contentId ?? part.location ?? (mayBeImage(part) ? part.filename : undefined)) !== undefined
  );
}

function htmlParts({ html }: Bodies): Part[] {
  return html.filter((part) => isHtml(part) && part.size > 0).slice(0, MAX_PARTS);
}

function closedParts(root: Part): Part[] {
  return wrappedParts(asBody(root)).slice(0, MAX_PARTS);
}

function doubtfulParts(root: Part): Part[] {
  return leavesOf(root)
    .filter((part) => typeMayBeLost(part) && !isAttached(part))
    .slice(0, MAX_PARTS);
}

function headerSection(root: Part, part: Part): string {
  return part === root ? 'HEADER.FIELDS (Content-Type)' : `${part.section}.MIME`;
}
