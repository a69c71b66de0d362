import { isMessage, isMultipart } from '../mime/bodies.js';
import type { Part } from '../mime/part.js';
import { isEncoded } from '../mime/transfer-decoding.js';

/** The first bytes of a message, or of a part with its header. */
export interface Start {
  bytes: Buffer;
  /** Whether they are all of it. */
  whole: boolean;
}

/** A part's own header, and its stored bytes. */
export interface Leaf {
  header: Buffer;
  bytes: Buffer;
}

/** Where an entity's content begins, if its header ends within the bytes. */
export function headerEnd(bytes: Buffer): number | undefined {
  if (bytes[0] === 0x0d && bytes[1] === 0x0a) return 2;
  const at = bytes.indexOf('\r\n\r\n');
  return at < 0 ? undefined : at + 4;
}

/**
 * The leaves that lie within the start of a message whose body is `part`. A cut counts only if it has the very size that
 * the server reports, so wherever the server splits broken mail otherwise, the server is asked.
 */
export function leavesIn({ bytes, whole }: Start, part: Part, leaves = new Map<Part, Leaf>()): Map<Part, Leaf> {
  const header = bytes.subarray(0, headerEnd(bytes));
  const content = bytes.subarray(header.length);
  const [inner] = isMessage(part) && !isEncoded(part) ? part.children : [];
  if (inner) leavesIn({ bytes: content, whole }, inner, leaves);
  if (!isMultipart(part))
    return whole && content.length === part.size ? leaves.set(part, { header, bytes: content }) : leaves;
  const { boundary } = part.parameters;
  if (!boundary) return leaves;
  split(content, boundary).forEach((start, index) => {
    const child = part.children[index];
    if (child) leavesIn(start, child, leaves);
  });
  return leaves;
}

/** RFC 2046 section 5.1.1. The line end before a delimiter belongs to it. */
function split(content: Buffer, boundary: string): Start[] {
  const text = `\r\n${content.toString('latin1')}`;
  const delimiter = `\r\n--${boundary}`;
  const parts: Start[] = [];
  let from: number | undefined;
  for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + 1)) {
    const after = at + delimiter.length;
    const closes = text.startsWith('--', after);
    if (!closes && !text.startsWith('\r\n', after)) continue;
    if (from !== undefined) parts.push({ bytes: content.subarray(from, Math.max(from, at - 2)), whole: true });
    if (closes) return parts;
    from = after;
  }
  return from === undefined ? parts : [...parts, { bytes: content.subarray(from), whole: false }];
}
