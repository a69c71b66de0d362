import { isPort, normalizeHost } from './host.js';
import { NOT_ACHAR, percentDecode, refuseRaw } from './percent.js';
import { fail, slice, type Span, splitAt } from './span.js';
import type { ImapServerUrl } from './types.js';

export const IMAP_PORT = 143;
export const IMAPS_PORT = 993;

type UserInfo = Pick<ImapServerUrl, 'user' | 'mechanism'> & { password?: Span };

// iserver = [iuserinfo "@"] host [":" port]
export function parseServer(span: Span, imaps: boolean, strict: boolean): { server: ImapServerUrl; password?: Span } {
  const at = span.text.lastIndexOf('@');
  const { user, mechanism, password }: UserInfo = at < 0 ? {} : parseUserInfo(slice(span, 0, at), strict);
  const { host, port = imaps ? IMAPS_PORT : IMAP_PORT } = parseHostPort(slice(span, at + 1), strict);
  const server: ImapServerUrl = { kind: 'server', secure: imaps || port === IMAPS_PORT, host, port };
  if (user !== undefined) server.user = user;
  if (mechanism !== undefined) server.mechanism = mechanism;
  return { server, password };
}

// iuserinfo = enc-user [iauth] / [enc-user] iauth
// curl adds a password, as in "user:password;AUTH=PLAIN".
function parseUserInfo(span: Span, strict: boolean): UserInfo {
  const [identity, auth] = splitAt(span, span.text.search(/;AUTH=/i), ';AUTH='.length);
  const [user, password] = splitAt(identity, identity.text.indexOf(':'));
  if (password && strict) fail(password, 'RFC 5092 allows no password in a URL; pass it as credentials');
  if (user.text === '' && (password ?? !auth)) fail(span, 'the user name before "@" is empty; add one, or remove "@"');
  return { user: user.text === '' ? undefined : parseUser(user, strict), mechanism: auth && parseAuth(auth), password };
}

// enc-user = 1*achar
export function parseUser(span: Span, strict: boolean): string {
  refuseRaw(span, 'a user name', strict ? NOT_ACHAR : /;/);
  const user = percentDecode(span, 'the user name');
  if (/[\0-\x1f\x7f]/.test(user)) fail(span, 'the user name cannot hold a control character; remove it');
  return user;
}

// iauth = ";AUTH=" ("*" / enc-auth-type)
function parseAuth(span: Span): string {
  if (span.text === '*') return '*';
  const mechanism = NOT_ACHAR.test(span.text) ? '' : percentDecode(span, 'the mechanism');
  if (!/^[!#$&'+-[^-z|}~]+$/.test(mechanism)) {
    fail(span, ';AUTH= takes the name of a SASL mechanism, such as PLAIN, or an unencoded "*" for any');
  }
  return mechanism.toUpperCase();
}

function parseHostPort(span: Span, strict: boolean): { host: string; port?: number } {
  const literal = /^\[([^\]:]*:[^\]]*)\](?=:|$)/.exec(span.text);
  const [name, digits] = splitAt(span, span.text.indexOf(':', literal?.[0].length));
  if (strict) refuseRaw(name, 'a host name', /[^\0-\x7f]/u);
  const host = normalizeHost(literal?.[1] ?? name.text);
  if (host === undefined) fail(name, 'expected a host name, an IPv4 address, or an IPv6 address in brackets');
  if (!digits?.text) return { host };
  const port = /^\d+$/.test(digits.text) ? Number(digits.text) : undefined;
  if (!isPort(port)) fail(digits, 'a port is a number from 1 to 65535; in a password, write "/" as %2F and "?" as %3F');
  return { host, port };
}
