import type { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import type { Address } from '../auth/access.js';
import { ImapUrlError, invalidOption } from '../errors.js';
import { spellingCheck } from '../spelling.js';
import { MAX_DELAY } from '../waiting.js';
import { firstContact } from './first-contact.js';
import { createTestServer, credentialsFor, type TestServer, URL_HOST } from './test-server.js';

export interface RunningOptions {
  /** Its port for `imap:` URLs, such as `'127.0.0.1:4143'`. */
  address: string;
  /** Its port for implicit TLS, if that is wanted. */
  tlsAddress?: string | undefined;
  /** The authority of a certificate for `localhost`, in PEM. Default: the certificate that the server first shows. */
  ca?: string | undefined;
  /** Milliseconds to wait for its greeting. Default: 30,000. */
  timeout?: number | undefined;
}

const checkSpelling = /* @__PURE__ */ spellingCheck('running.', ['address', 'tlsAddress', 'ca', 'timeout']);

/** URLs name `localhost` on the standard ports, so that they stay the same wherever the server's ports are mapped. */
export async function useRunning(
  running: RunningOptions,
  users: Record<string, string>,
  mailboxes?: string[],
): Promise<TestServer> {
  checkSpelling(running);
  const { address, tlsAddress, ca, timeout = 30_000 } = running;
  if (!(typeof timeout === 'number' && timeout > 0)) invalidOption('running.timeout', 'must be a number above 0');
  const wait = Math.min(Math.ceil(timeout), MAX_DELAY);
  const plain = parseAddress(address);
  const secure = tlsAddress ? parseAddress(tlsAddress) : undefined;
  const hosts = [...new Set([URL_HOST, plain.host])];

  const shown = (await firstContact(plain, false, wait)) ?? (secure && (await firstContact(secure, true, wait)));
  const server = await createTestServer({
    users,
    mailboxes,
    port: 143,
    tlsPort: secure && 993,
    ca,
    tls: ca ? { servername: URL_HOST } : shown && trustOnly(shown, hosts),
    loader: plain,
    stop: () => Promise.resolve(),
  });

  const connectTo: Record<string, string> = { [`${URL_HOST}:143`]: address };
  if (tlsAddress) connectTo[`${URL_HOST}:993`] = tlsAddress;
  if (secure && secure.host !== plain.host) connectTo[address.replace(/\d+$/, String(secure.port))] = tlsAddress!;
  const direct = hosts.flatMap((host) => credentialsFor(users, host, [plain.port, secure?.port]));
  const options = { ...server.options, credentials: [...server.options.credentials, ...direct], connectTo };
  return { ...server, ...plain, tlsPort: secure?.port, options };
}

/** A container's certificate names the machine that built its image, so the certificate itself is what is checked. */
function trustOnly(certificate: X509Certificate, hosts: string[]): ConnectionOptions & { ca: string } {
  return {
    ca: certificate.toString(),
    allowPartialTrustChain: true,
    checkServerIdentity: (host, { raw }) =>
      hosts.includes(host) && certificate.raw.equals(raw)
        ? undefined
        : new Error('this is not the server, or not the certificate, that startDovecot first saw'),
  };
}

export function parseAddress(address: string): Address {
  const [, ipv6, name, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(address) ?? [];
  const [host, port] = [(ipv6 ?? name)?.toLowerCase(), Number(digits)];
  if (host && port >= 1 && port <= 65535) return { host, port };
  throw new ImapUrlError('INVALID_OPTION', 'A server address is a host and a port, such as 127.0.0.1:4143.');
}
