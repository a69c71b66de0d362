import { KIB, MIB } from '../limits.js';
import { isContent, sectionOf } from '../url/section.js';
import type { ImapMessageUrl, ImapUrl } from '../url/types.js';
import { type FetchItem, type Range, sectionItem, simpleItem, WHOLE } from './fetch.js';
import type { UrlFetchItem } from './urlauth.js';

export type BodyItem = 'BODY.PEEK' | 'BINARY.PEEK';

/** A stream starts small, so that its first bytes come early. */
export const FIRST_WINDOW_BYTES = 256 * KIB;
export const MAX_WINDOW_BYTES = 4 * MIB;
/** More than base64 and its line ends add. */
const ENCODING_GROWTH = 1.5;

/** What a call asks of the server first. The calls run it, and `planImapUrl` shows it. */
export type Request =
  | { kind: 'mailboxes' }
  | { kind: 'search'; program?: string }
  | { kind: 'position'; index: number }
  | { kind: 'fetch'; uid: number; items: FetchItem[] }
  | { kind: 'signed'; item?: UrlFetchItem };

/** The first request for a URL's bytes, of which `window` are wanted at once. */
export function firstRequest(url: ImapUrl, decode: boolean, window: number): Request {
  if (url.kind === 'server') return { kind: 'mailboxes' };
  if (url.kind === 'mailbox') return { kind: 'search', program: url.search };
  const decodes = decode && isContent(sectionOf(url.section));
  if (url.urlauth) return { kind: 'signed', item: decodes ? 'BODYPARTSTRUCTURE' : undefined };
  if (url.uid === undefined) return { kind: 'position', index: url.mailIndex as number };

  const structure = simpleItem('BODYSTRUCTURE');
  if (url.thunderbirdPart !== undefined) return { kind: 'fetch', uid: url.uid, items: [structure] };
  const bytes = windowItems('BODY.PEEK', url.section, partialOf(url), decodes ? encodedWindow(window) : window);
  return { kind: 'fetch', uid: url.uid, items: decodes ? [structure, ...bytes] : bytes };
}

export function partialOf({ partial }: ImapMessageUrl): Range {
  return partial ? { offset: partial.offset, length: partial.length ?? Infinity } : WHOLE;
}

/** The stored bytes to ask for, for `window` decoded ones. Never all, since `maxBytes` counts the decoded ones. */
function encodedWindow(window: number): number {
  return Math.min(window * ENCODING_GROWTH, MAX_WINDOW_BYTES);
}

export function windowItem(name: BodyItem, section: string | undefined, range: Range, size: number): FetchItem {
  return sectionItem(name, section, size < range.length ? { offset: range.offset, length: size } : range);
}

/**
 * The items for the first `size` bytes of a range. Some servers ignore ranges and yet echo the offset, which no length
 * gives away if the whole is short. So a range that starts later comes with a witness, a few bytes from the start: such
 * a server gives as many bytes for the one as for the other.
 */
export function windowItems(name: BodyItem, section: string | undefined, range: Range, size: number): FetchItem[] {
  const item = windowItem(name, section, range, size);
  if (range.offset === 0) return [item];
  return [sectionItem(name, section, { offset: 0, length: range.length === 3 ? 4 : 3 }), item];
}
