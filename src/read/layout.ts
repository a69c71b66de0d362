import { hasCode } from '../errors.js';
import { type Bodies, chooseBodies, filesOf, isMultipart, isText, leavesOf, typeMayBeLost } from '../mime/bodies.js';
import { declaredType } from '../mime/lost-type.js';
import type { Part } from '../mime/part.js';
import { graft, wrappedParts } from '../mime/wrapped.js';
import type { BodyBudget } from './body-budget.js';
import type { Downloads } from './downloads.js';
import type { OpenMessage } from './open-message.js';

/** What each part of a message is for. */
export interface Layout {
  /** It may go on into the body. */
  header: Buffer;
  bodies: Bodies;
  files: Part[];
  /** For each part that was split here, and so has no URL, the server's part that holds it. */
  holders: Map<Part, Part>;
}

const MAX_DOUBTED = 20;
const NO_HEADER = ['PART_NOT_FOUND', 'SERVER_REFUSED', 'TOO_LARGE'] as const;

/** Needs the server only for parts whose inside, or whose type, its structure does not show. */
export async function layOut(
  { root, header }: Pick<OpenMessage, 'root' | 'header'>,
  reading: BodyBudget,
): Promise<Layout> {
  const holders = new Map<Part, Part>();
  const insides = new Map<string, Part>();
  const signatures: Part[] = [];
  let ownHeader = header;

  async function open(part: Part): Promise<void> {
    const [stored, { unwrap }] = await Promise.all([reading.stored(part), import('../mime/unwrap.js')]);
    const inside = await reading.attempt(() => unwrap(stored, part), undefined);
    if (!inside) return;
    for (const [leaf, bytes] of inside.leaves) {
      reading.downloads.hold(leaf, bytes);
      holders.set(leaf, part);
    }
    insides.set(part.section, inside.root);
    ownHeader ??= inside.entity;
    if (header && !isMultipart(part)) signatures.push(part);
    // What was not read is taken for files, unless no text came before it.
    if (inside.cut && !chooseBodies(inside.root).text.some(isText)) reading.truncated = true;
  }
  async function retype(part: Part): Promise<void> {
    const isOwn = part === root && header?.length;
    // In place, since bytes may be held for it.
    Object.assign(part, isOwn ? declaredType(part, header) : await withDeclaredType(part, reading.downloads));
  }
  const doubted = leavesOf(root).filter(typeMayBeLost).slice(0, MAX_DOUBTED);
  await Promise.all([...reading.within(header ? wrappedParts(root) : [root]).map(open), ...doubted.map(retype)]);

  const tree = graft(root, insides);
  const bodies = chooseBodies(tree);
  // A multipart without parts has nothing to save, unless it is one that the limit kept closed.
  const files = filesOf(tree, bodies).filter((part) => part.children.length > 0 || !isMultipart(part) || part.size > 0);
  return { header: ownHeader ?? Buffer.alloc(0), bodies, files: [...files, ...signatures], holders };
}

/** A part as its own header describes it, if the server gives that. */
export async function withDeclaredType(part: Part, downloads: Downloads): Promise<Part> {
  try {
    return declaredType(part, await downloads.header(part));
  } catch (error) {
    if (!NO_HEADER.some((code) => hasCode(error, code))) throw error;
    return part;
  }
}
