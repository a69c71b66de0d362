import { parseImapUrl } from './parse.js';
import { serialize } from './serialize.js';
import type { ImapUrlParts } from './types.js';

/**
 * The inverse of `parseImapUrl`. Never writes a password. A signed URL from `parseImapUrl` keeps its spelling.
 * Throws `INVALID_URL` for parts that make no URL.
 */
export function formatImapUrl(parts: ImapUrlParts): string {
  return serialize(parseImapUrl(parts));
}
