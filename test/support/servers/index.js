import { internal } from 'imap-url/testing';
import { ImapFlow } from 'imapflow';
import { launchDovecot } from './dovecot.js';
import { defaultPasswords, fixtureMessages, loadFixtures } from './fixtures.js';
import { withSession } from './imap-session.js';

const launchers = { dovecot: launchDovecot };
const HOSTNAMES = ['minbari.example.org', 'psicorp.example.org'];

export async function startServer(options = {}) {
  const { kind = process.env.IMAP_SERVER ?? 'dovecot', tls = false, fixtures = true, config = '' } = options;
  const { mechanisms = ['PLAIN', 'LOGIN', 'ANONYMOUS'] } = options;
  if (!launchers[kind]) throw new Error(`No server of kind "${kind}". Use ${Object.keys(launchers).join(', ')}.`);
  const users = { ...defaultPasswords, ...options.users };
  const passwordOf = (user) => users[user] ?? 'anonymous@imap-url.invalid';
  const sandbox = new internal.Sandbox();
  const clients = [];
  const stop = async () => {
    for (const client of clients) client.close();
    await sandbox.remove();
  };

  try {
    const certificate = tls ? await internal.createCertificate(sandbox, HOSTNAMES) : undefined;
    const launched = await launchers[kind](sandbox, { ...options, kind, users, mechanisms, certificate, config });
    const { loader, restart, setUidValidity } = launched;
    const session = (user, work) => withSession(loader, user, passwordOf(user), work);
    if (fixtures) await loadFixtures([...Object.keys(users), 'anonymous'], session, setUidValidity);
    return {
      ...(await internal.createTestServer({ ...launched, users, ca: certificate?.ca, stop })),
      kind,
      ca: certificate?.ca,
      passwords: users,
      fixtures: fixtures ? fixtureMessages : {},
      restart,
      async admin(user = 'alice') {
        const auth = { user, pass: passwordOf(user) };
        const client = new ImapFlow({
          ...loader,
          auth,
          secure: false,
          doSTARTTLS: false,
          logger: false,
          disableAutoIdle: true,
        });
        // restart() cuts this connection too.
        client.on('error', () => {});
        clients.push(client);
        await client.connect();
        return client;
      },
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
