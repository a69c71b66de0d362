import { parseUser } from './authority.js';
import { fail, slice, type Span, splitAt } from './span.js';
import type { UrlAuth } from './types.js';

const DATE_TIME = /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):[0-5]\d):([0-5]\d|60)(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

/** An RFC 3339 date and time in milliseconds since 1970, or NaN. */
export function parseDateTime(text: string): number {
  const [, date, minute, second, fraction = '', zone = ''] = DATE_TIME.exec(text) ?? [];
  // Date.parse rolls 30 February over, and knows no leap second.
  if (date === undefined || new Date(date).toJSON()?.startsWith(date) !== true) return NaN;
  return Date.parse(`${date}T${minute}:00${zone.toUpperCase()}`) + Number(second + fraction) * 1000;
}

// iurlauth = [";EXPIRE=" date-time] ";URLAUTH=" access [":" uauth-mechanism ":" enc-urlauth]
export function parseUrlAuth(span: Span, expire: Span | undefined, strict: boolean): UrlAuth {
  const [access, verifier] = splitAt(span, span.text.indexOf(':'));
  const urlauth: UrlAuth = { access: parseAccess(access, strict) };
  if (expire) {
    if (Number.isNaN(parseDateTime(expire.text))) fail(expire, 'write ;EXPIRE= as in 2030-01-31T12:00:00Z');
    urlauth.expires = expire.text;
  }
  if (verifier) {
    const [, mechanism, token] =
      /^([a-z0-9.-]+):([0-9a-f]{32,})$/i.exec(verifier.text) ??
      fail(verifier, 'a signature is ":mechanism:token" with at least 32 hexadecimal digits; copy the whole URL');
    Object.assign(urlauth, { mechanism, token });
  }
  return urlauth;
}

// access = application ["+" enc-user], which takes in "submit+", "user+", "authuser" and "anonymous" (RFC 5593)
function parseAccess(span: Span, strict: boolean): string {
  const application = /^[a-z0-9]+(?=\+.|$)/i.exec(span.text)?.[0].toLowerCase();
  if (application === undefined) fail(span, 'write the access as anonymous, authuser, user+NAME or submit+NAME');
  if (application.length === span.text.length) return application;
  return `${application}+${parseUser(slice(span, application.length + 1), strict)}`;
}
