// reg-name and IPv6address of RFC 3986, and internationalized names
const NAME = /^[\w\-.~!$&'()*+,;=%\u0080-\u{10ffff}]+$/u;
const IPV6 = /^[0-9a-f.]*:[0-9a-f:.]+$/i;

/** A name has at most 254 characters, each of which may be written as four escaped bytes. */
const MAX_WRITTEN_LENGTH = 254 * 12;
const MAX_REMEMBERED = 256;
const remembered = new Map<string, string>();

/**
 * The one spelling of a host: lower-case ASCII, IPv4 in dotted decimal, IPv6 compressed and without brackets.
 * Gives undefined for what is not a host.
 */
export function normalizeHost(host: string): string | undefined {
  const known = remembered.get(host);
  if (known !== undefined) return known;

  if (host.length > MAX_WRITTEN_LENGTH) return undefined;
  const isIpv6 = IPV6.test(host);
  const probe = `http://${isIpv6 ? `[${host}]` : host}/`;
  if (!isIpv6 && !NAME.test(host)) return undefined;
  let name: string;
  try {
    name = new URL(probe).hostname;
  } catch {
    return undefined;
  }
  if (isIpv6) name = name.slice(1, -1);
  else if (name.length > 254 || !NAME.test(name)) return undefined;

  if (remembered.size === MAX_REMEMBERED) remembered.clear();
  remembered.set(host, name);
  return name;
}

/** A host as it stands before a port. */
export function bracketHost(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

export function unbracketHost(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

export function isPort(port: unknown): port is number {
  return Number.isInteger(port) && (port as number) >= 1 && (port as number) <= 65535;
}
