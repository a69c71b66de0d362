import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { AddressInfo, Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { ImapUrlError, invalidOption } from '../errors.js';
import type { ImapMessage } from '../read/types.js';
import { readImapUrl } from '../shared-resolver.js';
import { spellingCheck } from '../spelling.js';
import { isPort } from '../url/host.js';
import { type Certificate, createCertificate } from './certificate.js';
import { Deliveries, type Delivery, type WantedMail } from './deliveries.js';
import { Sandbox } from './sandbox.js';
import type { TestServer } from './test-server.js';

export interface SmtpOptions {
  /** The port on 127.0.0.1, for an app whose settings cannot change. Default: a free one. */
  port?: number | undefined;
  /** Whether to offer STARTTLS, with the kit's certificate, whose authority is `server.smtp.tls.ca`. Default false. */
  starttls?: boolean | undefined;
}

/** What a server has with the option `smtp`. */
export interface Receiving {
  /** Where to send mail. nodemailer's `createTransport` takes it as it is. `tls` comes with `starttls`. */
  smtp: { host: string; port: number; tls?: { ca: string } };
  /** Each mail that SMTP has taken since the start or the last `reset()`, oldest first. */
  deliveries: readonly Delivery[];
  /**
   * The oldest mail for this envelope recipient that no call has yet given for that recipient, once there is one. It
   * rejects with `TIMEOUT`, which says what did arrive.
   */
  waitForMail: (wanted: WantedMail) => Promise<ImapMessage>;
}

const checkSpelling = /* @__PURE__ */ spellingCheck('smtp.', ['port', 'starttls']);

export function smtpSettings(given: true | SmtpOptions): Required<SmtpOptions> {
  const options = typeof given === 'object' ? given : {};
  checkSpelling(options);
  const { port = 0, starttls = false } = options;
  if (port !== 0 && !isPort(port)) invalidOption('smtp.port', 'must be a number from 1 to 65535');
  if (typeof starttls !== 'boolean') invalidOption('smtp.starttls', 'must be true or false');
  return { port, starttls };
}

/** Gives `server` an SMTP port on loopback. A message is in its INBOX by the time the sender is told so. */
export async function addSmtp(
  server: TestServer,
  users: string[],
  settings: Required<SmtpOptions>,
  certificate?: Certificate,
): Promise<TestServer & Receiving> {
  const { SMTPServer } = await loadSmtpServer();
  const keys = settings.starttls ? await keysOf(certificate) : undefined;
  const deliveries = new Deliveries((url) => readImapUrl(url, server.options));
  const deliver = async (raw: Buffer, from: string, to: string[]): Promise<void> => {
    const owners = to.map((address) => ownerOf(address, users));
    const copies = new Map([...new Set(owners)].map((user) => [user, server.append('INBOX', raw, { user })]));
    deliveries.add({ from, to, urls: await Promise.all(owners.map((user) => copies.get(user)!)) });
  };
  const smtp = new SMTPServer({
    // Unasked, a sender would try STARTTLS, and refuse the certificate.
    ...(keys ?? { disabledCommands: ['STARTTLS'] }),
    disableReverseLookup: true,
    authOptional: true,
    allowInsecureAuth: true,
    onAuth: (_, __, done) => done(null, { user: 'anyone' }),
    onData(stream, { envelope: { mailFrom, rcptTo } }, done) {
      const to = rcptTo.map(({ address }) => address);
      buffer(stream)
        .then((raw) => deliver(raw, mailFrom ? mailFrom.address : '', to))
        .then(() => done(), done);
    },
  });
  // A sender that hangs up is no failure of the test.
  smtp.on('error', () => {});

  const sockets = new Set<Socket>();
  const listener = smtp.listen(settings.port, '127.0.0.1').unref();
  listener.on('connection', (socket: Socket) => sockets.add(socket.unref().on('close', () => sockets.delete(socket))));
  await once(listener, 'listening').catch((cause: NodeJS.ErrnoException) => {
    invalidOption('smtp.port', `cannot be listened on (${cause.code}); free the port, or leave the option out`);
  });

  const stop = (): Promise<void> => {
    deliveries.close();
    listener.close();
    for (const socket of sockets) socket.destroy();
    return server.stop();
  };
  const { address: host, port } = listener.address() as AddressInfo;
  return {
    ...server,
    smtp: { host, port, ...(keys && { tls: { ca: keys.cert } }) },
    deliveries: deliveries.all,
    waitForMail: (wanted) => deliveries.waitFor(wanted),
    reset: () => server.reset().then(() => deliveries.clear()),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

/** A server that has no TLS, or was not started here, has no certificate to share. */
async function keysOf(certificate: Certificate | undefined): Promise<{ cert: string; key: string }> {
  if (certificate) return { cert: certificate.ca, key: await readFile(certificate.keyFile, 'utf8') };
  const sandbox = new Sandbox();
  try {
    return await keysOf(await createCertificate(sandbox));
  } finally {
    await sandbox.remove();
  }
}

function ownerOf(address: string, users: string[]): string | undefined {
  const named = (name: string): string | undefined => users.find((user) => user.toLowerCase() === name.toLowerCase());
  return named(address) ?? named(address.replace(/@[^@]*$/, '')) ?? users[0];
}

async function loadSmtpServer(): Promise<typeof import('smtp-server')> {
  try {
    return await import('smtp-server');
  } catch (cause) {
    const problem = 'needs the package smtp-server; run "npm install --save-dev smtp-server".';
    throw new ImapUrlError('UNSUPPORTED', problem, { subject: { kind: 'option', name: 'smtp' }, cause });
  }
}
