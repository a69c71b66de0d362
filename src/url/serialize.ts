import { ImapUrlError } from '../errors.js';
import { IMAP_PORT, IMAPS_PORT } from './authority.js';
import { spellings } from './hidden.js';
import { bracketHost, normalizeHost } from './host.js';
import { percentEncode } from './percent.js';
import { formatThunderbird, THUNDERBIRD_PATH } from './thunderbird.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapUrl, ImapUrlParts, UrlAuth } from './types.js';
import { bytesToText, LONE_SURROGATE, textToBytes } from './utf8.js';

type AnyParts = Partial<Omit<ImapMailboxUrl, 'kind'> & Omit<ImapMessageUrl, 'kind'> & Pick<ImapUrl, 'kind'>>;

const ACHAR = "!$'()*+,&=";
const BCHAR = `${ACHAR}:@/`;

/** Writes parts so that none can spill into another. Whether they make a valid URL is for the parser to say. */
export function serialize(input: ImapUrlParts): string {
  const parts: AnyParts = input;
  const message = (parts.uid ?? parts.mailIndex) !== undefined;
  const kind = message ? 'message' : parts.mailbox === undefined ? 'server' : 'mailbox';
  // A parsed server URL may have been given a mailbox, as in { ...parseImapUrl(account), mailbox }.
  if ((parts.kind ?? kind) !== kind && parts.kind !== 'server')
    refuse('kind', `is not "${kind}", which the other parts make it`);

  const query = parts.search === undefined ? '' : `?${searchText(parts.search)}`;
  const ours = serverText(parts) + pathText(parts) + query;
  const spelling = parts.urlauth && spellings.get(parts.urlauth);
  return spelling?.ours === ours ? spelling.given : ours;
}

/** For a reader that knows only RFC 5092's scheme. Port 993 says implicit TLS just as well; no other port does. */
export function withRfcScheme(url: string): string {
  return url.replace(/^imaps(:\/\/[^/]*)(?<!:\d+)\//, `imap$1:${IMAPS_PORT}/`);
}

function serverText({ host, port, secure = port === IMAPS_PORT, user, mechanism }: AnyParts): string {
  const name = (typeof host === 'string' ? normalizeHost(host) : undefined) ?? refuse('host', 'is not a host');
  if (!secure && port === IMAPS_PORT) refuse('secure', 'must be true on port 993');
  const auth = mechanism === undefined ? '' : `;AUTH=${text('mechanism', mechanism, ACHAR)}`;
  const userInfo = (user === undefined ? '' : text('user', user, ACHAR)) + auth;
  const isDefault = port === undefined || port === (secure ? IMAPS_PORT : IMAP_PORT);
  const hostPort = bracketHost(name) + (isDefault ? '' : `:${number('port', port)}`);
  return `${secure ? 'imaps' : 'imap'}://${userInfo && `${userInfo}@`}${hostPort}`;
}

function pathText(parts: AnyParts): string {
  const { mailbox, uidValidity, uid, mailIndex, section, thunderbirdPart, partial, urlauth } = parts;
  const path = mailbox === undefined ? '/' : mailboxText(mailbox);
  if (thunderbirdPart !== undefined) {
    if (mailbox === undefined || (uidValidity ?? mailIndex ?? section ?? partial ?? urlauth) !== undefined) {
      refuse('thunderbirdPart', 'goes with a mailbox and a uid alone');
    }
    return formatThunderbird(mailbox, number('uid', uid), text('thunderbirdPart', thunderbirdPart));
  }
  return [
    path,
    uidValidity === undefined ? '' : `;UIDVALIDITY=${number('uidValidity', uidValidity)}`,
    uid === undefined ? '' : `/;UID=${number('uid', uid)}`,
    mailIndex === undefined ? '' : `/;MAILINDEX=${number('mailIndex', mailIndex)}`,
    section === undefined ? '' : `/;SECTION=${text('section', section, ACHAR)}`,
    partial === undefined ? '' : `/;PARTIAL=${number('partial.offset', partial?.offset)}`,
    partial?.length === undefined ? '' : `.${number('partial.length', partial.length)}`,
    urlauth === undefined ? '' : urlAuthText(urlauth),
  ].join('');
}

/**
 * Escapes dot-segments and a leading or trailing "/" (RFC 5092 section 7). The slashes around a dot-segment are
 * escaped too, since the WHATWG `URL` class drops even an encoded one.
 */
export function mailboxText(mailbox: string): string {
  const path = `/${text('mailbox', mailbox, BCHAR)
    .replace(/(?<=^|\/)\.\.?(?=\/|$)/g, (dots) => '%2E'.repeat(dots.length))
    .replace(/^\/|\/$|\/(?=%2E)|(?<=%2E)\//g, '%2F')}`;
  return THUNDERBIRD_PATH.test(path) ? `/${path.charAt(1) === 'f' ? '%66' : '%46'}${path.slice(2)}` : path;
}

function searchText(search: string): string {
  if (typeof search !== 'string' || search === '' || bytesToText(textToBytes(search)) !== search) {
    refuse('search', 'is not a search program');
  }
  return percentEncode(search, BCHAR);
}

function urlAuthText(urlauth: UrlAuth): string {
  const { access, expires, mechanism, token } = urlauth ?? {};
  const expire = expires === undefined ? '' : `;EXPIRE=${text('urlauth.expires', expires, ':+')}`;
  const rump = `${expire};URLAUTH=${text('urlauth.access', access, ACHAR)}`;
  if ((mechanism ?? token) === undefined) return rump;
  return `${rump}:${text('urlauth.mechanism', mechanism)}:${text('urlauth.token', token)}`;
}

function text(name: string, value: unknown, keep?: string): string {
  if (typeof value !== 'string' || value === '' || LONE_SURROGATE.test(value)) {
    refuse(name, 'must be a string of well-formed Unicode, not empty');
  }
  return percentEncode(value, keep);
}

function number(name: string, value: unknown): string {
  return Number.isInteger(value) ? String(value) : refuse(name, 'must be a whole number');
}

function refuse(name: string, problem: string): never {
  throw new ImapUrlError('INVALID_URL', `Invalid IMAP URL parts: ${name} ${problem}.`);
}
