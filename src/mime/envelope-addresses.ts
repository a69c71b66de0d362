import { decodeRaw, decodeWords, singleSpaced } from './words.js';

/** One address of a header field such as From or To. */
export interface MailAddress {
  /** Empty if the sender gave none. */
  name: string;
  /** Empty if the sender gave none, as in `Mailer Daemon <>`. It may lack a domain, as `root` does. */
  address: string;
  /** The name of the group that it stands in, such as `Team` for `Team: a@example.org;`. */
  group?: string;
}

/**
 * An address as ENVELOPE has it, in byte strings. Without a host it starts a group, and without a mailbox as well it
 * ends one (RFC 3501 section 7.4.2).
 */
export interface AddressFields {
  name?: string;
  mailbox?: string;
  host?: string;
}

/** What servers write for a piece that the sender left out. */
const PLACEHOLDER = /^(?:MISSING_MAILBOX|MISSING_DOMAIN|\.MISSING-HOST-NAME\.|unspecified-domain)$/;
/** The host that a server writes where it gave up on a header. */
const GAVE_UP = /^\.?SYNTAX[_-]ERROR\.?$/;
const LOGIN_NAME = /^[a-z_][a-z\d_.+-]*$/;
const NEEDS_QUOTES = /[\0- "(),:;<>@[\\\]]/;
const QUOTED = /^".*"$/s;

/**
 * Whether the server stumbled on the header, and may have dropped some of it. Dovecot makes the same of
 * `Ann [Sales] <ann@example.org>` as of `Ann`, so only a login name such as `root` is believed to have no domain.
 */
export function isGarbled({ mailbox, host }: AddressFields): boolean {
  // A group whose name is lost.
  if (host === undefined) return mailbox === '';
  return PLACEHOLDER.test(host) ? !LOGIN_NAME.test(mailbox ?? '') : GAVE_UP.test(host) || host.includes('@');
}

export function toAddresses(list: readonly AddressFields[]): MailAddress[] {
  const addresses: MailAddress[] = [];
  // Some servers give `root` no host either, so only its end shows that a group has begun.
  let start: { at: number; firstMember: number; name: string } | undefined;
  for (const { name, mailbox, host } of list) {
    if (host !== undefined || mailbox !== undefined || name) {
      const at = addresses.length;
      const address = toAddress(name ?? '', mailbox ?? '', host ?? '');
      if (address.name || address.address) addresses.push(address);
      if (host === undefined && !name) start = { at, firstMember: addresses.length, name: mailbox ?? '' };
    } else if (start) {
      const group = decodeName(start.name);
      const members = addresses.slice(start.firstMember);
      addresses.length = start.at;
      // A group without members, such as `undisclosed-recipients:;`, still says something.
      if (group && members.length === 0) members.push({ name: group, address: '' });
      for (const member of members) addresses.push(group ? { ...member, group } : member);
      start = undefined;
    }
  }
  return addresses;
}

function toAddress(name: string, mailbox: string, host: string): MailAddress {
  // Some servers leave either angle bracket, or both, on the address.
  const local = PLACEHOLDER.test(mailbox) ? '' : mailbox.replace(/^<+([^<>]*)>*$/, '$1');
  const domain = PLACEHOLDER.test(host) ? '' : host.replace(/^([^>]*)>+$/, '$1');
  if (domain) return { name: decodeName(name), address: decodeRaw(`${quoteLocal(local)}@${domain}`) };
  // The name and the address have changed places.
  if (!host && /^<[^<>]+>$/.test(name) && local)
    return { name: decodeName(local), address: decodeRaw(name.slice(1, -1)) };
  // Words without a domain are a name.
  if (!name && /^=\?| /.test(local)) return { name: decodeName(local), address: '' };
  return { name: decodeName(name), address: decodeRaw(local) };
}

/** Servers take the quotes off, without which `"a,b@y.test"@x.test` would read as other addresses. */
function quoteLocal(local: string): string {
  if (!NEEDS_QUOTES.test(local)) return local;
  const isQuoted = QUOTED.test(local) && !/["\\]/.test(local.slice(1, -1).replace(/\\./gs, ''));
  return isQuoted ? local : `"${local.replace(/["\\]/g, '\\$&')}"`;
}

function decodeName(raw: string): string {
  const name = decodeWords(singleSpaced(raw));
  return /^"[^"]+"$/.test(name) ? name.slice(1, -1) : name;
}
