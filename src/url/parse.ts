import { ImapUrlError } from '../errors.js';
import { parseServer } from './authority.js';
import { splitFragment } from './fragment.js';
import { bareQuestionMarks, passwords, spellings } from './hidden.js';
import { cleanText } from './pasted.js';
import { parsePathQuery } from './path.js';
import { percentDecode, percentEncode } from './percent.js';
import { resolveReference } from './reference.js';
import { serialize } from './serialize.js';
import { fail, slice, type Span, splitAt } from './span.js';
import { parseThunderbird, THUNDERBIRD_PATH } from './thunderbird.js';
import type { ImapUrl, ImapUrlInput, ParseOptions } from './types.js';

const SCHEME = /^[a-z][a-z0-9+.-]*:/i;

/** Parses an IMAP URL, or a reference relative to `base`. Throws `INVALID_URL` with the spot and the fix. */
export function parseImapUrl(url: ImapUrlInput, options?: ParseOptions): ImapUrl {
  const { base, strict = false, relativePaths = false } = options ?? {};
  const text = toSpan(url, strict);
  refuseThunderbirdUri(text);
  const [span] = splitFragment(text, strict);
  if (SCHEME.test(span.text) || base === undefined) return parseAbsolute(span, strict);

  const [baseSpan] = splitFragment(toSpan(base, strict), strict);
  let secure;
  try {
    ({ secure } = parseAbsolute(baseSpan, strict));
  } catch (error) {
    throw new ImapUrlError('INVALID_URL', `The base is wrong. ${(error as Error).message}`);
  }
  // A base that has TLS by its port passes it on to another server too.
  const baseText = secure && !strict && span.text.startsWith('//') ? 'imaps://' : baseSpan.text;
  return parseAbsolute(resolveReference(span, baseText, relativePaths), strict);
}

/** A link's fragment, without the "#". A parsed value has none. */
export function fragmentOf(url: ImapUrlInput): string | undefined {
  return splitFragment(toSpan(url, false), false)[1];
}

/** Whether a parsed URL's text ended in a "?" that the parser has dropped, and that may be the end of a mailbox's name. */
export function endsInQuestionMark(url: ImapUrl): boolean {
  return bareQuestionMarks.has(url);
}

function toSpan(url: ImapUrlInput, strict: boolean): Span {
  if (typeof url === 'string') return cleanText(url, strict);
  if (typeof url !== 'object' || url === null) {
    throw new ImapUrlError('INVALID_URL', 'An IMAP URL must be a string, a URL, or a value from parseImapUrl.');
  }
  if ('href' in url) {
    // The WHATWG URL class escapes the ";" and "=" of ";AUTH=".
    const restore = (userInfo: string): string => userInfo.replace(/%3BAUTH%3D/i, ';AUTH=');
    return cleanText(String(url.href).replace(/^[^/]*\/\/[^/?@]*@/, restore), strict);
  }
  // Parts go through the grammar like any text, so there is one set of checks.
  const text = serialize(url) + (bareQuestionMarks.has(url) && !('search' in url) ? '?' : '');
  const password = passwords.get(url);
  if (password === undefined) return cleanText(text, strict);
  return cleanText(
    text.replace(/(?=;AUTH=|@)/, () => `:${percentEncode(password)}`),
    strict,
  );
}

// imapurl = "imap://" iserver ipath-query
function parseAbsolute(span: Span, strict: boolean): ImapUrl {
  const [start, scheme = '', authority = ''] =
    (strict ? /^(imap:\/\/)([^/?]*)/i : /^(imaps?:\/\/)([^/?]*)/i).exec(span.text) ??
    fail(span, `the scheme is not imap${strict ? '' : ' or imaps'}`, 0, 'base');
  const imaps = scheme.length === 'imaps://'.length;
  const { server, password } = parseServer({ text: authority, at: span.at + scheme.length }, imaps, strict);

  const rest = slice(span, start.length);
  const [path, query] = splitAt(rest, rest.text.indexOf('?'));
  const url =
    !strict && THUNDERBIRD_PATH.test(path.text)
      ? parseThunderbird(server, path, query)
      : parsePathQuery(server, path, query, strict);

  if (url.kind === 'mailbox' && query?.text === '') bareQuestionMarks.add(url);
  if (password?.text) passwords.set(url, percentDecode(password, 'the password'));
  if (url.kind === 'message' && url.urlauth?.token !== undefined) {
    spellings.set(url.urlauth, { given: withoutPassword(span, password), ours: serialize(url) });
  }
  return url;
}

/** Thunderbird's own URI for a message does not say how to reach the server, so the caller gets a URL to choose from. */
function refuseThunderbirdUri(span: Span): void {
  const [, server, mailbox, uid, query = ''] =
    /^imap-message:\/\/([^/]+)\/([^#?]+)#(\d+)(\?.*)?$/i.exec(span.text) ?? [];
  if (!server) return;
  let url: string;
  try {
    url = serialize(parseAbsolute({ text: `imap://${server}/fetch>UID>/${mailbox}>${uid}${query}`, at: 0 }, false));
  } catch {
    // There is no URL to offer, and the usual errors apply.
    return;
  }
  fail(span, `imap-message: is Thunderbird's own scheme; write ${url} instead, or that with imaps: for port 993`);
}

function withoutPassword({ text, at }: Span, password: Span | undefined): string {
  if (!password) return text;
  return text.slice(0, password.at - at - 1) + text.slice(password.at - at + password.text.length);
}
