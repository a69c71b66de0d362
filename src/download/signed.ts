import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import type { Part } from '../mime/part.js';
import { isEncoded } from '../mime/transfer-decoding.js';
import type { UrlFetchItem } from '../plan/urlauth.js';
import { urlFetch } from '../session/urlauth.js';
import { isContent, sectionOf } from '../url/section.js';
import type { ImapMessageUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';
import { malformed } from '../wire/faults.js';
import { tooLarge } from './chunks.js';
import { type Content, decodedContent, heldContent, serverMayDecode } from './content.js';
import { readTree } from './message.js';

/** The part that a signed URL leads to (RFC 5524). Undefined for a header or a whole message. */
export async function signedPart(target: Target<ImapMessageUrl>): Promise<Part | undefined> {
  const { url, settings } = target;
  if (!isContent(sectionOf(url.section))) return undefined;
  const body = await target.onServer((session) => urlFetch(session, url, settings.maxBytes, 'BODYPARTSTRUCTURE'));
  if (body === null) throw new ImapUrlError('PART_NOT_FOUND', 'The signed URL names a part that its message lacks.');
  return readTree(body);
}

/** URLFETCH has no ranges, so the content is held whole. With `part`, it is decoded. */
export async function signedContent(target: Target<ImapMessageUrl>, part?: Part): Promise<Content> {
  if (part && serverMayDecode(target.url, part)) {
    const decoded = await fetchHeld(target, 'BINARY');
    if (decoded) return decoded;
  }
  const stored = (await fetchHeld(target)) ?? malformed('URLFETCH has no bytes');
  return part && isEncoded(part) ? decodedContent(stored, part) : stored;
}

async function fetchHeld(target: Target<ImapMessageUrl>, item?: UrlFetchItem): Promise<Content | undefined> {
  const { maxBytes } = target.settings;
  const bytes = await target.onServer((session) => urlFetch(session, target.url, maxBytes, item));
  if (!(bytes instanceof Bytes)) return undefined;
  if (bytes.length > maxBytes) throw tooLarge(maxBytes);
  return heldContent(bytes);
}
