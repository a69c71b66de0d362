import type { Section } from '../url/section.js';

/** A node of a message's MIME tree. All of it comes from the sender, so none of it is safe to show unescaped. */
export interface Part {
  /** Such as `1.2`. A multipart that is a message's body is that message's `TEXT`. */
  section: string;
  /** Lower-case, such as `text/plain`. */
  type: string;
  /** The parameters of Content-Type, decoded, by lower-case name. */
  parameters: Record<string, string>;
  /** The transfer encoding, lower-case. */
  encoding: string;
  /** Stored bytes as the server reports them. For a multipart, the sum of its children's. */
  size: number;
  /** The sender's name for the file, decoded. It is not safe to use as a path. */
  filename?: string;
  /** Lower-case, such as `attachment`. */
  disposition?: string;
  /** Without angle brackets, as a `cid:` link has it. */
  contentId?: string;
  /** The Content-Location, a URL by which HTML in the message may refer to this part. */
  location?: string;
  /** A multipart's parts, or an attached message's body. */
  children: Part[];
}

/** A node of a message's MIME tree, with the URL of its content. */
export interface ImapPart extends Omit<Part, 'children'> {
  /** The part's URL, for `fetchImapUrl`, `streamImapUrl` or `resolveImapUrl`. */
  url: string;
  /** A multipart's parts, or an attached message's body. */
  children: ImapPart[];
}

/** The part whose content or header a section is. Undefined when the message has no such section. */
export function findPart(root: Part, { part, text }: Section): Part | undefined {
  if (part === '') return root;
  const found = findNumbered(root, part);
  if (text === '' || text === 'MIME') return found;
  // HEADER and TEXT belong to an attached message.
  return found?.type.startsWith('message/') ? found.children[0] : undefined;
}

/** Thunderbird numbers each node by its place among its parent's children, a message's body included. */
export function findThunderbirdPart(root: Part, address: string): Part | undefined {
  const [, ...steps] = address.split('.');
  return steps.reduce<Part | undefined>((part, step) => part?.children[Number(step) - 1], root);
}

function findNumbered(part: Part, section: string): Part | undefined {
  if (part.section === section) return part;
  for (const child of part.children) {
    const found = findNumbered(child, section);
    if (found) return found;
  }
  return undefined;
}

/** The parts for which the server gave no type. It stands apart from their fields, which callers get. */
export const untypedParts = new WeakSet<Part>();
