import type { Part } from './part.js';

/** Two ways to show a message, each a row of text, HTML and media parts: preferring plain text, and preferring HTML. */
export interface Bodies {
  text: Part[];
  html: Part[];
}

export const isHtml = ({ type }: Part): boolean => type === 'text/html';
export const isText = (part: Part): boolean => part.type === 'text/plain' || isHtml(part);
export const isMultipart = ({ type }: Part): boolean => type.startsWith('multipart/');
const isMedia = ({ type }: Part): boolean => /^(?:image|audio|video)\//.test(type);

/** A part that the server's structure does not have. */
export function barePart(section: string, type: string, size = 0): Part {
  return { section, type, parameters: {}, encoding: '7bit', size, children: [] };
}

/** The bodies of RFC 8621 section 4.1.4. `first` says that the part leads its multipart. */
export function chooseBodies(part: Part, first = true): Bodies {
  if (!isMultipart(part)) {
    // Text with a name is a file, unless nothing comes before it.
    const shown = part.disposition !== 'attachment' && (isMedia(part) || (isText(part) && (first || !part.filename)));
    return { text: shown ? [part] : [], html: shown ? [part] : [] };
  }
  const children = part.type === 'multipart/related' ? rootOfRelated(part) : part.children;
  const all = children.map((child, index) => chooseBodies(child, index === 0));
  if (part.type !== 'multipart/alternative') {
    return { text: all.flatMap(({ text }) => text), html: all.flatMap(({ html }) => html) };
  }
  const plain = all.flatMap(({ text }) => (text.some(isText) && !text.some(isHtml) ? text : []));
  const rich = all.flatMap(({ html }) => (html.some(isHtml) ? html : []));
  return { text: plain.length > 0 ? plain : rich, html: rich.length > 0 ? rich : plain };
}

/** RFC 2387 section 3.2. */
function rootOfRelated({ children, parameters }: Part): Part[] {
  const start = parameters.start?.replace(/^<|>$/g, '');
  const named = start && children.find(({ contentId }) => contentId === start);
  return named ? [named] : children.slice(0, 1);
}

/** The parts with content of their own, other than the text of the bodies. An attached message is one part. */
export function filesOf(root: Part, { text, html }: Bodies): Part[] {
  const bodies = new Set([...text, ...html].filter(isText));
  const leaves = (part: Part): Part[] =>
    isMultipart(part) && part.children.length > 0 ? part.children.flatMap(leaves) : [part];
  return leaves(root).filter((part) => !bodies.has(part));
}

/** Whether a file looks like an image for the HTML to show. Only the HTML itself can tell for sure. */
export function looksEmbedded({ type, disposition, contentId, location }: Part): boolean {
  const mayBeImage = type.startsWith('image/') || type === 'application/octet-stream';
  return mayBeImage && disposition !== 'attachment' && (contentId ?? location) !== undefined;
}

/** Whether a message has an attachment, as far as its structure tells. */
export function hasAttachment(root: Part): boolean {
  const bodies = chooseBodies(root);
  const embeds = bodies.html.some(isHtml);
  return filesOf(root, bodies).some((part) => !isMultipart(part) && !(embeds && looksEmbedded(part)));
}
