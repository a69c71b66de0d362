import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { ImapUrlError } from '../errors.js';
import type { TestServer } from './test-server.js';

/** Gives `server` an SMTP port on loopback. A message is in its INBOX by the time the sender is told so. */
export async function addSmtp(server: TestServer, users: string[]): Promise<TestServer> {
  const { SMTPServer } = await loadSmtpServer();
  const deliver = async (raw: Buffer, recipients: { address: string }[]): Promise<void> => {
    const owners = new Set(recipients.map(({ address }) => ownerOf(address, users)));
    await Promise.all([...owners].map((user) => server.append('INBOX', raw, { user })));
  };
  const smtp = new SMTPServer({
    // A sender would try STARTTLS, and refuse the certificate.
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    authOptional: true,
    allowInsecureAuth: true,
    onAuth: (_, __, done) => done(null, { user: 'anyone' }),
    onData(stream, { envelope }, done) {
      buffer(stream)
        .then((raw) => deliver(raw, envelope.rcptTo))
        .then(() => done(), done);
    },
  });
  // A sender that hangs up is no failure of the test.
  smtp.on('error', () => {});

  const sockets = new Set<Socket>();
  const listener = smtp.listen(0, '127.0.0.1').unref();
  listener.on('connection', (socket: Socket) => sockets.add(socket.unref().on('close', () => sockets.delete(socket))));
  await once(listener, 'listening');

  const stop = (): Promise<void> => {
    listener.close();
    for (const socket of sockets) socket.destroy();
    return server.stop();
  };
  const { address: host, port } = listener.address() as AddressInfo;
  return { ...server, smtp: { host, port }, stop, [Symbol.asyncDispose]: stop };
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
