import { normalizeMailboxName } from './mailbox-name.js';
import { parseMessageParts, parseNumber, splitParameters } from './parameters.js';
import { NOT_BCHAR, percentDecode, percentDecodeBytes, refuseRaw } from './percent.js';
import { parseSearch } from './search.js';
import { fail, slice, type Span } from './span.js';
import type { ImapMailboxUrl, ImapServerUrl, ImapUrl } from './types.js';
import { bytesToText } from './utf8.js';

// ipath-query = ["/" [icommand]]; icommand = imessagelist / imessagepart [iurlauth]
export function parsePathQuery(server: ImapServerUrl, path: Span, query: Span | undefined, strict: boolean): ImapUrl {
  const command = slice(removeDotSegments(path), 1);
  if (command.text === '') {
    if (query) fail(query, 'a search needs a mailbox, as in /INBOX?UNSEEN', -1);
    return server;
  }

  const semicolon = command.text.indexOf(';');
  const mailbox = parseMailbox(semicolon < 0 ? command : slice(command, 0, semicolon), strict);
  // Not a spread: V8 gives each spread object that then grows a shape of its own, which slows all that reads it.
  const url: ImapMailboxUrl = Object.assign(server, { kind: 'mailbox' as const, mailbox });
  const parameters = splitParameters(command, semicolon, strict);
  if (parameters.UIDVALIDITY) url.uidValidity = parseNumber(parameters.UIDVALIDITY, 'UIDVALIDITY', 1, strict);

  const message = parseMessageParts(parameters, strict);
  const searches = query !== undefined && (strict || query.text !== '');
  if (message && searches) fail(query, 'a message URL takes no search; remove it, or write "?" as %3F', -1);
  if (message) return Object.assign(url, { kind: 'message' as const }, message);
  if (searches) url.search = parseSearchValue(query, strict);
  return url;
}

// enc-mailbox = 1*bchar. A trailing "/" is no part of the name: section 9.1 takes /foo/ to be /foo.
function parseMailbox(span: Span, strict: boolean): string {
  const name = span.text.endsWith('/') ? slice(span, 0, -1) : span;
  if (name.text === '') fail(span, 'the mailbox name is missing; write it as in /INBOX/;UID=1');
  if (strict) refuseRaw(name, 'a mailbox name', NOT_BCHAR);
  return normalizeMailboxName(percentDecode(name, 'the mailbox name'));
}

// enc-search = 1*bchar
function parseSearchValue(span: Span, strict: boolean): string {
  if (strict) refuseRaw(span, 'a search', NOT_BCHAR);
  const bytes = percentDecodeBytes(span);
  parseSearch(bytes, strict, (problem) => fail(span, problem));
  return bytesToText(bytes);
}

/** RFC 3986 section 5.2.4. Percent-encoded dots belong to a name (RFC 5092 section 7). */
function removeDotSegments(path: Span): Span {
  if (!path.text.includes('/.')) return path;
  const kept: string[] = [];
  const segments = path.text.split('/').slice(1);
  for (const [index, segment] of segments.entries()) {
    if (segment === '..') kept.pop();
    if (segment !== '.' && segment !== '..') kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  const text = `/${kept.join('/')}`;
  // The parameters, which most errors point at, keep their distance from the end.
  return { text, at: path.at + path.text.length - text.length };
}
