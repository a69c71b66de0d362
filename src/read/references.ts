import { readHeaders } from '../mime/envelope.js';
import { idsIn } from '../mime/message-id.js';
import { decodeRaw } from '../mime/words.js';

/** The message IDs in the References field (RFC 5322 section 3.6.4) of a header block, which may go on into a body. */
export function referencesOf(header: Buffer): string[] {
  const [field = ''] = readHeaders(header).get('references') ?? [];
  return idsIn(field).map((id) => decodeRaw(id));
}
