import { MAX_NUMBER } from '../limits.js';
import { NOT_BCHAR, percentDecode, refuseRaw } from './percent.js';
import { parseSection } from './section.js';
import { fail, slice, type Span } from './span.js';
import type { ImapMessageUrl } from './types.js';
import { parseUrlAuth } from './urlauth.js';

const ORDER = ['UIDVALIDITY', 'UID', 'MAILINDEX', 'SECTION', 'PARTIAL', 'EXPIRE', 'URLAUTH'] as const;
const AFTER_SLASH = ['UID', 'SECTION', 'PARTIAL'];

/** The values of a path's ";NAME=value" pieces, in the order in which they stand. */
export type Parameters = Partial<Record<(typeof ORDER)[number], Span>>;

type MessageParts = Pick<ImapMessageUrl, 'uid' | 'mailIndex' | 'section' | 'partial' | 'urlauth'>;

/** Splits `path` from the ";" at `start` on. By default a "/" may stand, or be missing, around any parameter. */
export function splitParameters(path: Span, start: number, strict: boolean): Parameters {
  const parameters: Parameters = {};
  const { text } = path;
  let rank = -1;
  for (let end; start >= 0 && start < text.length; start = end) {
    end = text.indexOf(';', start + 1);
    if (end < 0) end = text.length;
    const equals = text.indexOf('=', start);
    const word = equals < 0 || equals > end ? '' : text.slice(start + 1, equals).toUpperCase();
    const name = ORDER.find((known) => known === word);
    if (name === undefined || (strict && name === 'MAILINDEX')) {
      const hint = word === 'TYPE' ? 'RFC 5092 has no ;TYPE=, and the server URL lists mailboxes' : 'unknown parameter';
      fail(path, `${hint}; remove it, or write a semicolon in a name as %3B`, start);
    }
    if (ORDER.indexOf(name) <= rank) fail(path, `give each parameter once, in the order ${ORDER.join(', ')}`, start);
    rank = ORDER.indexOf(name);

    const slashed = text[start - 1] === '/';
    if (strict && name !== 'UIDVALIDITY' && slashed !== AFTER_SLASH.includes(name)) {
      fail(path, `${slashed ? 'remove the' : 'put a'} "/" before ;${name}=`, start);
    }
    const endsInSlash = text[end - 1] === '/';
    if (strict && endsInSlash && end === text.length) fail(path, 'remove the trailing "/"', end - 1);
    parameters[name] = slice(path, equals + 1, endsInSlash ? end - 1 : end);
  }
  return parameters;
}

// imessagepart = imailbox-ref iuid [isection] [ipartial], and then [iurlauth]
export function parseMessageParts(parameters: Parameters, strict: boolean): MessageParts | undefined {
  const { UID, MAILINDEX, SECTION, PARTIAL, EXPIRE, URLAUTH } = parameters;
  if (UID && MAILINDEX) fail(MAILINDEX, 'give ;UID= or ;MAILINDEX=, not both');
  if (EXPIRE && !URLAUTH) fail(EXPIRE, ';EXPIRE= needs a ;URLAUTH= after it');
  const orphan = UID ? undefined : MAILINDEX ? URLAUTH : (SECTION ?? PARTIAL ?? URLAUTH);
  if (orphan) fail(orphan, 'this parameter belongs to a message; put /;UID= before it');

  const parts: MessageParts = {};
  if (UID) parts.uid = parseNumber(UID, 'UID', 1, strict);
  else if (MAILINDEX) parts.mailIndex = parseNumber(MAILINDEX, 'MAILINDEX', 1, strict);
  else return undefined;
  if (SECTION) parts.section = parseSectionValue(SECTION, strict);
  if (PARTIAL) parts.partial = parsePartial(PARTIAL, strict);
  if (URLAUTH) parts.urlauth = parseUrlAuth(URLAUTH, EXPIRE, strict);
  return parts;
}

// number = 1*DIGIT; nz-number = digit-nz *DIGIT
export function parseNumber(span: Span, name: string, least: 0 | 1, strict: boolean): number {
  const value = (strict && least ? /^[1-9]\d*$/ : /^\d+$/).test(span.text) ? Number(span.text) : NaN;
  if (!(value >= least && value <= MAX_NUMBER)) fail(span, `${name} takes a number from ${least} to ${MAX_NUMBER}`);
  return value;
}

// enc-section = 1*bchar
export function parseSectionValue(span: Span, strict: boolean): string {
  if (strict) refuseRaw(span, 'a section', NOT_BCHAR);
  const section = percentDecode(span, 'the section');
  if (section === '' || !parseSection(section)) {
    fail(span, 'write the section as in 1.2, 2.MIME, HEADER, TEXT or HEADER.FIELDS%20(From%20To)');
  }
  return section;
}

// partial-range = number ["." nz-number]
function parsePartial(span: Span, strict: boolean): MessageParts['partial'] {
  const dot = span.text.indexOf('.');
  const offset = parseNumber(dot < 0 ? span : slice(span, 0, dot), "PARTIAL's offset", 0, strict);
  return dot < 0 ? { offset } : { offset, length: parseNumber(slice(span, dot + 1), "PARTIAL's length", 1, strict) };
}
