import { isMultipart } from './bodies.js';
import type { Part } from './part.js';

/**
 * The parts whose inside the server's structure does not show: a multipart given as a leaf, or with the one empty part
 * that stands in where its boundary was not found, and a body inside an S/MIME signature (RFC 8551 section 3.5.2).
 */
export function wrappedParts(root: Part): Part[] {
  const signed = root.type.endsWith('pkcs7-mime') && root.parameters['smime-type']?.toLowerCase() === 'signed-data';
  return signed ? [root] : unsplitMultiparts(root);
}

/** A message's body, at a section that gives its bytes. A multipart given as a leaf is numbered 1, which Courier lacks. */
export function asBody(root: Part): Part {
  return isMultipart(root) ? { ...root, section: root.section.replace(/1$/, 'TEXT') } : root;
}

/** The tree with other parts at those sections. The leaves that stay are the same objects. */
export function graft(part: Part, others: Map<string, Part>): Part {
  const other = others.get(part.section);
  if (other || others.size === 0 || !isMultipart(part)) return other ?? part;
  return { ...part, children: part.children.map((child) => graft(child, others)) };
}

function unsplitMultiparts(part: Part): Part[] {
  if (!isMultipart(part)) return [];
  const [first, second] = part.children;
  const unsplit = !first || (!second && first.type === 'text/plain' && first.size === 0 && !first.filename);
  return unsplit ? [part] : part.children.flatMap(unsplitMultiparts);
}
