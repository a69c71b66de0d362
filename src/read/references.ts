import { readHeaders } from '../mime/envelope.js';
import { decodeRaw } from '../mime/words.js';

/** The message IDs in the References field (RFC 5322 section 3.6.4) of a header block, which may go on into a body. */
export function referencesOf(header: Buffer): string[] {
  const [field = ''] = readHeaders(header).get('references') ?? [];
  // Some programs fold a line in the middle of an ID.
  return (field.match(/<[^<>]+>/g) ?? []).map((id) => decodeRaw(id.replace(/[ \t]/g, '')));
}
