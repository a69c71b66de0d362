import { createHash } from 'node:crypto';
import { type Access, addressKey } from '../auth/access.js';
import { identityOf } from '../auth/credentials.js';

/** One way to reach an account: the server, the settings and the secret. Its calls share connections. */
export interface Route {
  readonly account: string;
  readonly key: string;
  readonly access: Access;
}

const ids = new WeakMap<object, number>();
const tlsKeys = new WeakMap<object, { values: unknown[]; key: string }>();
let lastId = 0;

/** What `maxConnections` counts by: a user at a server, however the user logs in. */
export function accountKey(access: Access): string {
  const user = access.credentials ? identityOf(access.credentials) : '';
  return `${addressKey(access)} ${addressKey(access.dial)} ${access.proxy ? addressKey(access.proxy) : ''} ${user}`;
}

/** Equal for two calls only if a connection made for one is just what the other would have made. */
export function routeKey(access: Access): string {
  const { credentials, tls } = access;
  // No value holds NUL.
  return [
    access.host,
    access.port,
    access.secure,
    access.dial.host,
    access.dial.port,
    access.proxy && JSON.stringify(access.proxy),
    access.trusted,
    access.mechanism,
    access.identity,
    access.publicOnly,
    access.allowCleartext,
    access.starttls,
    access.compress,
    access.anonymousEmail,
    tls && tlsKey(tls),
    credentials?.user,
    credentials?.password,
    credentials?.accessToken,
    credentials?.authzid,
    credentials?.mechanisms && `[${credentials.mechanisms.map(fingerprint).join()}]`,
  ].join('\0');
}

/** TLS options compare by value. The key of an object is kept for as long as the object is unchanged. */
function tlsKey(tls: object): string {
  const values = Object.entries(tls).flat(2);
  const known = tlsKeys.get(tls);
  if (known?.values.length === values.length && known.values.every((value, index) => value === values[index])) {
    return known.key;
  }
  const entries = Object.entries(tls).filter(([, value]) => value !== undefined);
  const key = digest(
    entries
      .map(([name, value]) => `${name}=${fingerprint(value)}`)
      .sort()
      .join(),
  );
  tlsKeys.set(tls, { values, key });
  return key;
}

function fingerprint(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(fingerprint).join()}]`;
  if (value instanceof Uint8Array) return digest(value);
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return JSON.stringify(value);
  if (!ids.has(value)) ids.set(value, ++lastId);
  return `#${ids.get(value)}`;
}

function digest(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64');
}
