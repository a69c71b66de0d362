import { InvalidArgumentError } from 'commander';
import type { Address } from '../../auth/access.js';
import { bracketHost, isPort, normalizeHost, unbracketHost } from '../../url/host.js';

/** As in curl, a field that `from` lacks matches anything, and one that `to` lacks stays as it was. */
export interface ConnectRule {
  from: Partial<Address>;
  to: Partial<Address>;
}

const RULE = /^(\[.+?\]|[^:]*):(\d*):(\[.+?\]|[^:]*):(\d*)$/;

export function parseConnectTo(text: string, earlier: ConnectRule[] = []): ConnectRule[] {
  const [, fromHost, fromPort, toHost, toPort] = RULE.exec(text) ?? refuse();
  return [...earlier, { from: parseAddress(fromHost, fromPort), to: parseAddress(toHost, toPort) }];
}

/** The option `connectTo` for a call to `server`. It covers referrals to the servers that rules name in full. */
export function connectToFor(server: Address, rules: ConnectRule[] = []): Record<string, string> {
  const connectTo: Record<string, string> = {};
  for (const { host = server.host, port = server.port } of [server, ...rules.map(({ from }) => from)]) {
    const { to } = rules.find(({ from }) => (from.host ?? host) === host && (from.port ?? port) === port) ?? {};
    if (to) connectTo[`${bracketHost(host)}:${port}`] = `${bracketHost(to.host ?? host)}:${to.port ?? port}`;
  }
  return connectTo;
}

function parseAddress(name: string | undefined, digits: string | undefined): Partial<Address> {
  const host = name ? (normalizeHost(unbracketHost(name)) ?? refuse()) : undefined;
  const port = digits ? Number(digits) : undefined;
  return port === undefined || isPort(port) ? { host, port } : refuse();
}

function refuse(): never {
  throw new InvalidArgumentError('Give four fields, any of them empty, as in mail.example.org:143:127.0.0.1:4143.');
}
