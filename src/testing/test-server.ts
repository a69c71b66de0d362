import { createMailboxes, storeMessage, type LoaderLogin } from '../connection/mail-loader.js';
import { ImapUrlError } from '../errors.js';
import { DEFAULT_SETTINGS } from '../resolver/settings.js';
import { formatImapUrl } from '../url/index.js';

export interface AppendOptions {
  /** Whose mailbox. Default: the first user. */
  user?: string;
  /** Such as `\Seen`. Default: none. */
  flags?: string[];
  /** The internal date. Default: now. */
  date?: Date;
}

export interface TestServer extends AsyncDisposable {
  /** The host in this server's URLs. */
  host: string;
  /** The port for `imap:` URLs. */
  port: number;
  /** The port for `imaps:` URLs, if there is one. */
  tlsPort: number | undefined;
  /** The first user's server URL, with no slash at its end: `imap://alice@localhost:40143`. */
  url: string;
  /** Options for any call of `imap-url`: every user's credentials, and what it takes to reach and trust the server. */
  options: {
    credentials: { host: string; port?: number; user: string; password: string }[];
    tls: { ca?: string };
    connectTo?: Record<string, string>;
  };
  /** Stores a message, creating the mailbox if need be, and gives its URL. UIDs follow the order of the calls. */
  append(mailbox: string, raw: string | Uint8Array, options?: AppendOptions): Promise<string>;
  /** Ends a server that was started here and removes its files. May be called again. */
  stop(): Promise<void>;
}

interface Address {
  host: string;
  port: number;
}

export interface RunningServer {
  users: Record<string, string>;
  /** Created for every user. */
  mailboxes?: string[];
  port: number;
  tlsPort?: number;
  ca?: string;
  connectTo?: Record<string, string>;
  /** Where a PLAIN login works. */
  loader: Address;
  stop: () => Promise<void>;
}

const host = 'localhost';

export async function createTestServer(running: RunningServer): Promise<TestServer> {
  const { users, mailboxes = [], port, tlsPort, ca, connectTo, loader, stop } = running;
  const [firstUser = ''] = Object.keys(users);
  const login = (user: string): LoaderLogin => {
    const password = Object.hasOwn(users, user) ? users[user] : undefined;
    if (password === undefined && user !== 'anonymous') {
      throw new ImapUrlError('INVALID_OPTION', `The server has no user "${user}". Name it in the users option.`);
    }
    return { ...loader, user, password: password ?? DEFAULT_SETTINGS.anonymousEmail, ca, servername: host };
  };
  if (mailboxes.length > 0) for (const user of Object.keys(users)) await createMailboxes(login(user), mailboxes);

  // One at a time keeps UIDs in order, and stays under the server's limit on connections.
  let queue: Promise<unknown> = Promise.resolve();
  const credentials = [port, ...(tlsPort ? [tlsPort] : [])].flatMap((port) =>
    Object.entries(users).map(([user, password]) => ({ host, port, user, password })),
  );
  return {
    host,
    port,
    tlsPort,
    url: formatImapUrl({ kind: 'server', secure: false, host, port, user: firstUser }).replace(/\/$/, ''),
    options: { credentials, tls: ca ? { ca } : {}, ...(connectTo && { connectTo }) },
    async append(mailbox, raw, { user = firstUser, flags, date } = {}) {
      const stored = queue.then(() => storeMessage(login(user), mailbox, Buffer.from(raw), flags, date));
      queue = stored.catch(() => {});
      return formatImapUrl({ kind: 'message', secure: false, host, port, user, mailbox, ...(await stored) });
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

export function parseAddress(address: string): Address {
  const [, ipv6, name, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(address) ?? [];
  const [host, port] = [ipv6 ?? name, Number(digits)];
  if (host && port >= 1 && port <= 65535) return { host, port };
  throw new ImapUrlError('INVALID_OPTION', 'A server address is a host and a port, such as 127.0.0.1:4143.');
}
