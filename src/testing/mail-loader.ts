import type { ConnectionOptions } from 'node:tls';
import type { ImapFlow } from 'imapflow';
import { ImapUrlError } from '../errors.js';

/** How the test kit reaches a server to put mail on it. */
export interface LoaderLogin {
  host: string;
  port: number;
  user: string;
  password: string;
  /** With an authority, STARTTLS is used where offered. */
  tls: ConnectionOptions;
}

interface ClientFailure extends Error {
  authenticationFailed?: boolean;
  responseText?: string;
  serverResponseCode?: string;
}

export function createMailboxes(login: LoaderLogin, mailboxes: string[]): Promise<void> {
  return withClient(login, {}, async (client) => {
    for (const mailbox of mailboxes) await client.mailboxCreate(mailbox);
  });
}

export function emptyMailboxes(login: LoaderLogin): Promise<void> {
  return withClient(login, {}, async (client) => {
    for (const { path, flags } of await client.list()) {
      if (flags.has('\\Noselect') || flags.has('\\NonExistent')) continue;
      const { exists } = await client.mailboxOpen(path);
      if (exists > 0 && !(await client.messageDelete('1:*'))) {
        throw new ImapUrlError('SERVER_REFUSED', `Could not empty ${JSON.stringify(path)} of ${login.user}.`);
      }
    }
  });
}

/** Appends a message, creating the mailbox if the server asks for that. */
export function storeMessage(
  login: LoaderLogin,
  mailbox: string,
  raw: Buffer,
  flags?: string[],
  date?: Date,
): Promise<{ uidValidity: number; uid: number }> {
  // imapflow sends a message with NUL bytes as a literal8, in which servers rewrite binary parts as base64.
  const disableBinary = raw.includes(0) && /^content-transfer-encoding:\s*binary/im.test(raw.toString('latin1'));
  return withClient(login, { disableBinary }, async (client) => {
    const stored = await client.append(mailbox, raw, flags, date).catch(async (error: ClientFailure) => {
      if (error.serverResponseCode !== 'TRYCREATE') throw error;
      await client.mailboxCreate(mailbox);
      return client.append(mailbox, raw, flags, date);
    });
    if (stored && stored.uid) return { uidValidity: Number(stored.uidValidity), uid: stored.uid };
    throw new ImapUrlError('UNSUPPORTED', 'The server gave no UID for the new message. It needs UIDPLUS (RFC 4315).');
  });
}

async function withClient<T>(
  login: LoaderLogin,
  options: { disableBinary?: boolean },
  work: (client: ImapFlow) => Promise<T>,
): Promise<T> {
  const { host, port, user, password, tls } = login;
  const { ImapFlow } = await import('imapflow');
  const client = new ImapFlow({
    host,
    port,
    secure: false,
    ...(tls.ca ? { servername: tls.servername, tls } : { doSTARTTLS: false }),
    auth: { user, pass: password },
    logger: false,
    disableAutoIdle: true,
    disableCompression: true,
    disableAutoEnable: true,
    ...options,
  });
  // The command in progress rejects with the same failure.
  client.on('error', () => {});
  try {
    await client.connect();
    const result = await work(client);
    await client.logout();
    return result;
  } catch (error) {
    if (error instanceof ImapUrlError) throw error;
    const { authenticationFailed, responseText, message } = error as ClientFailure;
    const code = authenticationFailed ? 'AUTH_FAILED' : responseText ? 'SERVER_REFUSED' : 'CONNECTION_FAILED';
    throw new ImapUrlError(code, `Could not change the mail of ${user} at ${host}:${port}: ${responseText ?? message}`);
  } finally {
    client.close();
  }
}
