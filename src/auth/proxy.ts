import { unescape } from 'node:querystring';
import { invalidOption } from '../errors.js';
import { normalizeHost, unbracketHost } from '../url/host.js';
import { parseUrl } from '../url/whatwg-url.js';
import { isLoopbackAddress } from './addresses.js';

export interface Proxy {
  protocol: 'socks5' | 'http';
  host: string;
  port: number;
  /** Empty, like `password`, if the proxy needs no login. */
  user: string;
  password: string;
}

const SCHEMES: Record<string, Pick<Proxy, 'protocol' | 'port'>> = {
  'socks5:': { protocol: 'socks5', port: 1080 },
  'socks5h:': { protocol: 'socks5', port: 1080 },
  'http:': { protocol: 'http', port: 80 },
};

/** RFC 1929 section 2. */
const MAX_SOCKS_FIELD_BYTES = 255;

export function parseProxy(value: unknown): Proxy {
  const url = typeof value === 'string' ? parseUrl(value) : undefined;
  const scheme = url && SCHEMES[url.protocol];
  const host = url && normalizeHost(unbracketHost(url.hostname));
  // After a raw "/", "?" or "#" in a password, its start would pass for the port, and show in errors.
  if (!scheme || !host || url.port === '0' || !/^\/?$/.test(url.pathname + url.search + url.hash)) {
    invalidOption('proxy', 'must be socks5://HOST:PORT or http://HOST:PORT, with any USER:PASSWORD@ percent-encoded');
  }
  const [user, password] = [unescape(url.username), unescape(url.password)];
  if (
    scheme.protocol === 'socks5' &&
    [user, password].some((text) => Buffer.byteLength(text) > MAX_SOCKS_FIELD_BYTES)
  ) {
    invalidOption('proxy', `has a user or password past SOCKS5's limit of ${MAX_SOCKS_FIELD_BYTES} bytes`);
  }
  return { protocol: scheme.protocol, host, port: Number(url.port) || scheme.port, user, password };
}

/**
 * Whether what is sent to `host` stays on this machine, as far as that shows before a name is looked up. A local proxy
 * does not make a server local, and the loopback of a proxy elsewhere lies across the network.
 */
export function staysOnMachine(host: string, proxy?: Proxy): boolean {
  return (host === 'localhost' || isLoopbackAddress(host)) && (!proxy || staysOnMachine(proxy.host));
}
