/** The single values of a BODYSTRUCTURE. Servers pass on the quotes, comments and stray text that senders add. */

import { rawOf, type Token } from '../wire/tokens.js';
import { readParameters } from './parameters.js';
import { decodeRaw, decodeWords } from './words.js';

/** A token of RFC 2045 section 5.1, with nothing after it that could be more of it. */
const WORD = /^[\s"']*([\w!#$%&*+.^`|~{}-]+)(?:$|[\s"';,(])/;
const MAJOR_TYPE = /^(?:application|audio|font|image|message|model|video)$/;
const MISSING_SLASH = /^(application|audio|image|text|video)[-_.](?=.)/;
const USUAL_DISPOSITION = /^(?:inline|attachment)$/;

function wordOf(raw = ''): string | undefined {
  return WORD.exec(raw)?.[1]?.toLowerCase();
}

/** Undefined where nothing of a type is left. */
export function readType(rawMajor = '', rawSubtype = ''): string | undefined {
  const [major, subtype] = `${rawMajor}/${rawSubtype}`.split('/', 2).map((raw) => wordOf(raw));
  if (major && subtype) return `${major}/${subtype}`;
  const only = major ?? subtype;
  if (only === undefined) return undefined;
  if (only === 'multipart') return 'multipart/mixed';
  if (only === 'text') return 'text/plain';
  if (only === 'plain' || only === 'html') return `text/${only}`;
  if (MISSING_SLASH.test(only)) return only.replace(MISSING_SLASH, '$1/');
  return `application/${MAJOR_TYPE.test(only) ? 'octet-stream' : only}`;
}

export function readEncoding(token: Token | undefined): string {
  return wordOf(rawOf(token)?.replace(/^quoted[ _]printable/i, 'quoted-printable')) ?? '7bit';
}

export function readContentId(token: Token | undefined): string {
  const id = decodeRaw(rawOf(token) ?? '').trim();
  return /^<+([^<>]*)>/.exec(id)?.[1]?.trim() ?? id;
}

/** A long one is folded, and may be in encoded words (RFC 2557 section 4.4). */
export function readLocation(token: Token | undefined): string {
  return decodeWords((rawOf(token) ?? '').replace(/[ \t\r\n]/g, '')).replace(/^"(.*)"$/, '$1');
}

/**
 * The disposition belongs second in a part's extension data. Some servers have it one place off, or as a bare string,
 * where only its value tells it from a language or a description.
 */
export function readDisposition(extension: Token[]): { disposition?: string; parameters: Record<string, string> } {
  for (const at of [1, 2, 0]) {
    const field = extension[at];
    const [kind, parameters] = Array.isArray(field) ? field : [field];
    const disposition = wordOf(rawOf(kind));
    if ((at === 1 && Array.isArray(field)) || USUAL_DISPOSITION.test(disposition ?? '')) {
      const read = readParameters(parameters);
      // A disposition that is not understood means an attachment (RFC 2183 section 2.8).
      return { disposition: disposition ?? (read.filename ? 'attachment' : undefined), parameters: read };
    }
  }
  return { parameters: {} };
}
