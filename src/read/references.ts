import { decodeRaw, unfold } from '../mime/words.js';

/** The message IDs in the References field (RFC 5322 section 3.6.4) of a header block, which may go on into a body. */
export function referencesOf(header: Buffer): string[] {
  const [block = ''] = header.toString('latin1').split(/(?:^|\n)\r?\n/, 1);
  const [, field = ''] = /^References[ \t]*:(.*)/im.exec(unfold(block)) ?? [];
  // Some programs fold a line in the middle of an ID.
  return (field.match(/<[^<>]+>/g) ?? []).map((id) => decodeRaw(id.replace(/[ \t]/g, '')));
}
