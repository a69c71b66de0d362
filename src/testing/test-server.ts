import type { ConnectionOptions } from 'node:tls';
import type { Address } from '../auth/access.js';
import { DEFAULT_SETTINGS } from '../call/settings.js';
import { ImapUrlError } from '../errors.js';
import { formatImapUrl } from '../url/index.js';
import { createMailboxes, emptyMailboxes, type LoaderLogin, storeMessage } from './mail-loader.js';

/** The options of a test server's `append`. */
export interface AppendOptions {
  /** Whose mailbox. Default: the first user. */
  user?: string | undefined;
  /** Such as `\Seen`. Default: none. */
  flags?: string[] | undefined;
  /** The internal date. Default: now. */
  date?: Date | undefined;
}

/** A server for tests, as `startDovecot` gives it. */
export interface TestServer extends AsyncDisposable {
  /** Where any IMAP client can connect. */
  host: string;
  /** The port for `imap:` URLs. */
  port: number;
  /** The port for `imaps:` URLs, if there is one. */
  tlsPort: number | undefined;
  /** Where to send mail, with the option `smtp`. nodemailer's `createTransport` takes it as it is. */
  smtp?: { host: string; port: number };
  /** The first user's server URL, with no slash at its end: `imap://alice@localhost:40143`. */
  url: string;
  /** Options for any call of `imap-url`: every user's credentials, and what it takes to reach and trust the server. */
  options: {
    /** Each user's login, for each port. */
    credentials: { host: string; port?: number; user: string; password: string }[];
    /** Trust in the server's certificate. */
    tls: { ca?: string } & Pick<ConnectionOptions, 'servername' | 'checkServerIdentity'>;
    /** For a server that was already running, where its URLs' ports lead. */
    connectTo?: Record<string, string>;
  };
  /** Stores a message, creating the mailbox if need be, and gives its URL. UIDs follow the order of the calls. */
  append(mailbox: string, raw: string | Uint8Array, options?: AppendOptions): Promise<string>;
  /** Deletes every message of every user. The mailboxes stay, and no UID is used again. */
  reset(): Promise<void>;
  /** Ends a server that was started here and removes its files. May be called again. */
  stop(): Promise<void>;
}

export interface RunningServer {
  users: Record<string, string>;
  /** Created for every user. */
  mailboxes?: string[];
  port: number;
  tlsPort?: number;
  ca?: string;
  /** What else it takes to trust the server. */
  tls?: TestServer['options']['tls'];
  connectTo?: Record<string, string>;
  /** Where a PLAIN login works. */
  loader: Address;
  stop: () => Promise<void>;
}

export const URL_HOST = 'localhost';

export async function createTestServer(running: RunningServer): Promise<TestServer> {
  const { users, mailboxes = [], port, tlsPort, ca, connectTo, loader, stop } = running;
  const host = URL_HOST;
  const tls = { ...(ca && { ca }), ...running.tls };
  const [firstUser = ''] = Object.keys(users);
  const login = (user: string): LoaderLogin => {
    const password = Object.hasOwn(users, user) ? users[user] : undefined;
    if (password === undefined && user !== 'anonymous') {
      throw new ImapUrlError('INVALID_OPTION', `The server has no user "${user}". Name it in the users option.`);
    }
    return {
      ...loader,
      user,
      password: password ?? DEFAULT_SETTINGS.anonymousEmail,
      tls: { servername: host, ...tls },
    };
  };
  if (mailboxes.length > 0) for (const user of Object.keys(users)) await createMailboxes(login(user), mailboxes);

  // One at a time keeps UIDs in order, and stays under the server's limit on connections.
  let queue: Promise<unknown> = Promise.resolve();
  const inTurn = <Result>(work: () => Promise<Result>): Promise<Result> => {
    const done = queue.then(work);
    queue = done.catch(() => {});
    return done;
  };
  // `anonymous` joins them with its first message.
  const owners = new Set(Object.keys(users));
  return {
    host,
    port,
    tlsPort,
    url: formatImapUrl({ kind: 'server', secure: false, host, port, user: firstUser }).replace(/\/$/, ''),
    options: { credentials: credentialsFor(users, host, [port, tlsPort]), tls, ...(connectTo && { connectTo }) },
    async append(mailbox, raw, { user = firstUser, flags, date } = {}) {
      const stored = await inTurn(async () => {
        const message = await storeMessage(login(user), mailbox, Buffer.from(raw), flags, date);
        owners.add(user);
        return message;
      });
      return formatImapUrl({ kind: 'message', secure: false, host, port, user, mailbox, ...stored });
    },
    reset: () =>
      inTurn(async () => {
        for (const user of owners) await emptyMailboxes(login(user));
      }),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

export function credentialsFor(
  users: Record<string, string>,
  host: string,
  ports: (number | undefined)[],
): TestServer['options']['credentials'] {
  return ports.flatMap((port) =>
    port ? Object.entries(users).map(([user, password]) => ({ host, port, user, password })) : [],
  );
}
