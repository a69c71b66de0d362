import { invalidOption } from '../errors.js';
import type { Credentials, CredentialsRequest, GivenCredentials, SaslMechanism } from '../options.js';
import { spellingCheck } from '../spelling.js';
import { passwords } from '../url/hidden.js';
import { isPort } from '../url/host.js';
import type { ImapUrl } from '../url/types.js';
import { matchesHost, parseHostPattern } from './host-pattern.js';
import { isBuiltIn } from './mechanisms/index.js';

// An entry may be a whole user record, whose other fields must not be taken for slips.
const checkSafeguards = /* @__PURE__ */ spellingCheck(
  'credentials.',
  ['host', 'port', 'user', 'authzid', 'mechanisms'],
  ['post', 'sort', 'part', 'sport', 'authid', 'authuid', 'authcid', 'auth0id', 'mechanics'],
);
const checkSecrets = /* @__PURE__ */ spellingCheck('credentials.', ['password', 'accessToken']);

/** Checks the caller's credentials, and gives a copy whose host is normalized. */
export function checkCredentials(given: GivenCredentials): Credentials {
  if (typeof given !== 'object' || given === null) invalidOption('credentials', 'must be { host, user, password }');
  // A row from a database has null where a field is absent.
  const { user } = given;
  const port = given.port ?? undefined;
  const password = given.password ?? undefined;
  const accessToken = given.accessToken ?? undefined;
  const authzid = given.authzid ?? undefined;
  const mechanisms = given.mechanisms ?? undefined;
  checkSafeguards(given);
  // An entry that has a way to log in loses nothing by a field such as `access_token`.
  if ((password ?? accessToken ?? mechanisms) === undefined) checkSecrets(given);
  const host = parseHostPattern(given.host, 'credentials.host');
  if (port !== undefined && !isPort(port)) invalidOption('credentials.port', 'must be a number from 1 to 65535');
  if (!user) invalidOption('credentials.user', 'is required');
  // A control character would pass for a separator in a SASL message.
  checkText('user', user, /[\0-\x1f]/);
  checkText('authzid', authzid, /[\0-\x1f]/);
  checkText('accessToken', accessToken, /[\0-\x1f]/);
  checkText('password', password, /\0/);
  if (mechanisms !== undefined && !(Array.isArray(mechanisms) && mechanisms.every(isMechanism))) {
    invalidOption('credentials.mechanisms', 'must list built-in mechanisms by name, and your own as { name, start }');
  }
  return { host, port, user, password, accessToken, authzid: authzid || undefined, mechanisms };
}

function checkText(key: string, value: unknown, forbidden: RegExp): void {
  if (value !== undefined && (typeof value !== 'string' || forbidden.test(value))) {
    invalidOption(`credentials.${key}`, 'must be a string without control characters');
  }
}

function isMechanism(mechanism: string | SaslMechanism): boolean {
  if (typeof mechanism === 'string') return isBuiltIn(mechanism);
  return (
    typeof mechanism?.start === 'function' && typeof mechanism.name === 'string' && /^[\w-]+$/.test(mechanism.name)
  );
}

/** The login that curl's `user:password@` stands for. */
export function credentialsInUrl(url: ImapUrl): Credentials | undefined {
  const password = passwords.get(url);
  if (password === undefined || url.user === undefined || url.mechanism === 'ANONYMOUS') return undefined;
  return { host: url.host, port: url.port, user: url.user, password };
}

/** Whose credentials a URL calls for. None if it has a password of its own, or is anonymous (RFC 5092 section 3.2). */
export function credentialsRequest(url: ImapUrl): CredentialsRequest | undefined {
  if (credentialsInUrl(url)) return undefined;
  const { host, port, user, mechanism } = url;
  const access = signedAccess(url);
  // A signed URL's user owns the mailbox; who logs in follows from the access identifier (section 3.3).
  if (access !== undefined) return { host, port, user: /^user\+(.*)/s.exec(access)?.[1], mechanism: undefined };
  if (mechanism === 'ANONYMOUS' || (user ?? mechanism) === undefined) return undefined;
  return { host, port, user, mechanism };
}

export function signedAccess(url: ImapUrl): string | undefined {
  return url.kind === 'message' ? url.urlauth?.access : undefined;
}

/** The entry that may be used for the URL, if any. */
export function chooseCredentials(
  url: ImapUrl,
  { host, port, user }: CredentialsRequest,
  entries: readonly Credentials[],
): Credentials | undefined {
  const bound = entries.filter((entry) => (entry.port ?? port) === port && matchesHost(entry.host, host));
  const named = bound.find((entry) => identityOf(entry) === user);
  const access = signedAccess(url);
  if (access === undefined) return user === undefined ? bound[0] : named;
  // A submit server acts for users: it is neither the owner nor the user that the access identifier names.
  const other = (entry: Credentials): boolean =>
    identityOf(entry) !== url.user && access !== `submit+${identityOf(entry)}`;
  return named ?? (access.startsWith('submit+') ? bound.find(other) : undefined) ?? bound[0];
}

/** The authorization identity, which is what a URL's user names (RFC 5092 section 3.2). */
export function identityOf({ user, authzid }: Credentials): string {
  return authzid ?? user;
}
