import { type Bodies, chooseBodies, filesOf, isMultipart, isText } from '../mime/bodies.js';
import type { Part } from '../mime/part.js';
import { wrappedParts } from '../mime/wrapped.js';
import type { BodyBudget } from './body-budget.js';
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

/** Needs the server only for parts whose inside its structure does not show. */
export async function layOut({ root, header }: OpenMessage, reading: BodyBudget): Promise<Layout> {
  const holders = new Map<Part, Part>();
  const insides = new Map<Part, Part>();
  const signatures: Part[] = [];
  let ownHeader = header;

  async function open(part: Part): Promise<void> {
    const [stored, { unwrap }] = await Promise.all([reading.stored(part), import('../mime/unwrap.js')]);
    const inside = await unwrap(stored, part);
    for (const [leaf, bytes] of inside.leaves) {
      reading.downloads.hold(leaf, bytes);
      holders.set(leaf, part);
    }
    insides.set(part, inside.root);
    ownHeader ??= inside.entity;
    if (header && !isMultipart(part)) signatures.push(part);
    // What was not read is taken for files, unless no text came before it.
    if (inside.cut && !chooseBodies(inside.root).text.some(isText)) reading.truncated = true;
  }
  await Promise.all(reading.within(header ? wrappedParts(root) : [root]).map(open));

  const graft = (part: Part): Part => insides.get(part) ?? { ...part, children: part.children.map(graft) };
  const tree = insides.size > 0 ? graft(root) : root;
  const bodies = chooseBodies(tree);
  // A multipart without parts has nothing to save, unless it is one that the limit kept closed.
  const files = filesOf(tree, bodies).filter((part) => part.children.length > 0 || !isMultipart(part) || part.size > 0);
  return { header: ownHeader ?? Buffer.alloc(0), bodies, files: [...files, ...signatures], holders };
}
