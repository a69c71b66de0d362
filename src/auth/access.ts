import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { ImapUrlError } from '../errors.js';
import type { Credentials } from '../options.js';

import type { ImapUrl } from '../url/types.js';
import { isPublicAddress } from './addresses.js';
import { credentialsInUrl, signedAccess } from './credentials.js';
import { matchesHost, withoutRootDot } from './host-pattern.js';
import type { Proxy } from './proxy.js';

export interface Address {
  host: string;
  port: number;
}

/** The caller's rules on where a URL may lead, and how. */
export interface Policy {
  /** A host must match a pattern of every list. */
  allowHosts: readonly (readonly string[])[];
  publicOnly: boolean;
  allowCleartext: boolean;
  starttls: 'auto' | 'required' | 'never';
  compress: 'auto' | false;
  tls?: ConnectionOptions;
  /** By `addressKey`. */
  connectTo?: ReadonlyMap<string, Address>;
  proxy?: Proxy;
  anonymousEmail: string;
}

/** All that decides what a connection is and whose it is. Calls with equal values may share one. */
export interface Access extends Address, Omit<Policy, 'allowHosts' | 'connectTo'> {
  secure: boolean;
  dial: Address;
  /** Absent for an anonymous login. */
  credentials?: Credentials;
  /** Whether the caller, and not just the URL, named this host. */
  trusted: boolean;
  /** The URL's mechanism, or `*`. */
  mechanism: string;
  /** Who the URL asks to be logged in as. Only `anyone` may fall back to an anonymous login. */
  identity: 'anonymous' | 'anyone' | 'user';
}

export function addressKey({ host, port }: Address): string {
  return `${withoutRootDot(host)} ${port}`;
}

/** Refuses a URL that the policy rules out, as far as that shows before a name is looked up. */
export function checkHost(url: ImapUrl, policy: Policy): void {
  if (!policy.allowHosts.every((patterns) => patterns.some((pattern) => matchesHost(pattern, url.host)))) {
    throw new ImapUrlError('HOST_NOT_ALLOWED', `The host ${url.host} is not in allowHosts; add it if you trust it.`);
  }
  const { host } = dialAddress(url, policy);
  if (policy.publicOnly && isIP(host) && !isPublicAddress(host)) throw notPublic(host);
}

export function notPublic(host: string): ImapUrlError {
  return new ImapUrlError('HOST_NOT_ALLOWED', `${host} is not a public address, and publicOnly is set.`);
}

/** `chosen` is the caller's entry for this URL, if there is one. */
export function accessFor(url: ImapUrl, policy: Policy, chosen: Credentials | undefined): Access {
  const credentials = credentialsInUrl(url) ?? chosen;
  const signed = signedAccess(url);
  const mechanism = (signed === undefined ? url.mechanism : undefined) ?? '*';
  const identity = signed === undefined ? identityInUrl(url, credentials) : signedIdentity(signed, credentials);
  if (!credentials && identity === 'user') throw credentialsRequired(url);
  const { publicOnly, allowCleartext, starttls, compress, tls, proxy, anonymousEmail } = policy;
  return {
    host: url.host,
    port: url.port,
    secure: url.secure,
    dial: dialAddress(url, policy),
    credentials,
    trusted: chosen !== undefined && credentials === chosen,
    mechanism,
    identity,
    publicOnly,
    allowCleartext,
    starttls,
    compress,
    tls,
    proxy,
    anonymousEmail,
  };
}

function dialAddress({ host, port }: Address, policy: Policy): Address {
  return policy.connectTo?.get(addressKey({ host, port })) ?? { host, port };
}

function identityInUrl({ user, mechanism }: ImapUrl, credentials: Credentials | undefined): Access['identity'] {
  if (mechanism === 'ANONYMOUS' || (user ?? mechanism) === undefined) return 'anonymous';
  if (user === undefined) return mechanism === '*' ? 'anyone' : 'user';
  return !credentials && (mechanism ?? '*') === '*' && user.toLowerCase() === 'anonymous' ? 'anonymous' : 'user';
}

function signedIdentity(access: string, credentials: Credentials | undefined): Access['identity'] {
  if (!/^(?:authuser$|user\+|submit\+)/.test(access)) return credentials ? 'anyone' : 'anonymous';
  if (credentials) return 'user';
  // RFC 5092 section 6.1.2: an anonymous session can only be denied, so the token is not sent at all.
  throw new ImapUrlError('URLAUTH_DENIED', `A URL signed for ${access} needs a login`, { remedy: 'credentials' });
}

function credentialsRequired({ host, port, user, mechanism }: ImapUrl): ImapUrlError {
  const who = user === undefined ? `a ${mechanism} login` : `the user ${user}`;
  return new ImapUrlError('CREDENTIALS_REQUIRED', `No credentials name ${who} at ${host}, port ${port}`, {
    remedy: 'credentials',
  });
}
