import { invalidOption } from '../errors.js';
import { normalizeHost, unbracketHost } from '../url/host.js';
import loadPublicSuffixes from './public-suffixes.cjs';

let tldts: typeof import('tldts') | undefined;

/** Checks a host, or a pattern `*.domain`, from the option `option`, and gives the form that `matchesHost` takes. */
export function parseHostPattern(pattern: unknown, option: string): string {
  if (typeof pattern !== 'string') invalidOption(option, 'must name a host, such as "mail.example.com"');
  const wildcard = pattern.startsWith('*.');
  const host = normalizeHost(wildcard ? pattern.slice(2) : unbracketHost(pattern));
  if (host === undefined || host.includes('*')) {
    invalidOption(option, 'must be a host without scheme or port, or a pattern such as "*.example.com"');
  }
  if (!wildcard) return withoutRootDot(host);

  tldts ??= loadPublicSuffixes();
  const { hostname, isIp } = tldts.parse(host);
  // Judged on a name under the pattern, as the list has rules such as "*.compute.amazonaws.com".
  const owner = tldts.getDomain(`x--x.${hostname}`, { allowPrivateDomains: true });
  if (isIp || !hostname || !owner || owner.startsWith('x--x.')) {
    invalidOption(option, `has "*.${host}", which covers a public suffix; name a domain that has one owner`);
  }
  return `*.${hostname}`;
}

/** `*.example.com` covers names at any depth under example.com, and not example.com itself. */
export function matchesHost(pattern: string, host: string): boolean {
  const name = withoutRootDot(host);
  return pattern.startsWith('*.') ? name.endsWith(pattern.slice(1)) : name === pattern;
}

export function withoutRootDot(host: string): string {
  return host.endsWith('.') ? host.slice(0, -1) : host;
}
