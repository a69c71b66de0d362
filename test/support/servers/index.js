import * as internal from '#testing-internals';
import { ImapFlow } from 'imapflow';
import { createClientCertificate } from './client-certificate.js';
import { launchCourier } from './courier.js';
import { launchCyrus } from './cyrus.js';
import { launchDovecot } from './dovecot.js';
import { hashDovecotPasswords } from './dovecot-hashes.js';
import { defaultPasswords, fixtureMessages, loadFixtures } from './fixtures.js';
import { launchGluon, launchGoImap } from './go-servers.js';
import { launchHoodiecrow } from './hoodiecrow.js';
import { fillMailbox, withSession } from './imap-session.js';
import { launchImapc } from './imapc.js';
import { launchImapproxy } from './imapproxy.js';
import { startKerberos } from './kerberos.js';
import { launchMailutils } from './mailutils.js';
import { useRunning } from './running.js';

const launchers = {
  dovecot: launchDovecot,
  dovecot24: launchDovecot,
  cyrus: launchCyrus,
  courier: launchCourier,
  mailutils: launchMailutils,
  hoodiecrow: launchHoodiecrow,
  imapproxy: launchImapproxy,
  'imapproxy-cache': launchImapproxy,
  imapc: launchImapc,
  gluon: launchGluon,
  'go-imap': launchGoImap,
};
/** Every `kind` that `startServer` takes. All but `dovecot` need the interop set-up. */
export const KINDS = Object.keys(launchers);
const HOSTNAMES = ['minbari.example.org', 'psicorp.example.org'];

/**
 * One interface over every server that the suite runs against.
 *
 * - `kind`: a key of `launchers`. Default: IMAP_SERVER, else `dovecot`.
 * - `address`: a running server to use instead. Default, unless `kind` is given: IMAP_SERVER_ADDRESS.
 * - `users`: names and passwords beside those of fixtures/users.json, where `admin` may log in as anyone.
 * - `fixtures`: whether to load fixtures/mailboxes.json. Default true.
 * - `tls`: STARTTLS and a port for implicit TLS. Default false, so that a proxy can read the wire.
 * - `mechanisms`: the SASL list. OAuth brings `accessToken`, GSSAPI `kerberos`; EXTERNAL needs `tls`.
 * - `urlauth`: turns URLAUTH on in Dovecot. Cyrus always has it.
 * - `binary: false` hides BINARY, and `capabilities` replaces the list.
 * - `hashed`: the server holds only hashes, so mechanisms that need the password itself fail.
 * - `config`: more configuration, in the server's own format.
 *
 * Every kind but the two Dovecots and Cyrus needs `fixtures: false`, and takes only `users` beside it. Courier and
 * Mailutils always hold hashes. Behind imapproxy and imapc is a Dovecot, at `backendPort`, to which `append`, `admin` and `bulk` go directly.
 */
export async function startServer(options = {}) {
  const { kind = process.env.IMAP_SERVER ?? 'dovecot', tls = false, fixtures = true, config = '' } = options;
  const { mechanisms = ['PLAIN', 'LOGIN', 'ANONYMOUS'] } = options;
  const { address = options.kind ? undefined : process.env.IMAP_SERVER_ADDRESS } = options;
  if (!launchers[kind]) throw new Error(`No server of kind "${kind}". Use ${KINDS.join(', ')}.`);
  const users = { ...defaultPasswords, ...options.users };
  const passwordOf = (user) => users[user] ?? 'anonymous@imap-url.invalid';
  const sandbox = new internal.Sandbox();
  const clients = [];
  let launched;
  const stop = async () => {
    for (const client of clients) client.close();
    await launched?.close?.();
    await sandbox.remove();
  };

  try {
    const certificate = tls ? await internal.createCertificate(sandbox, HOSTNAMES) : undefined;
    const tokens = mechanisms.some((name) => name.includes('OAUTH')) ? internal.createTokenIssuer(sandbox) : undefined;
    const kerberos = mechanisms.includes('GSSAPI') ? await startKerberos(sandbox) : undefined;
    const capabilities = options.capabilities && [options.capabilities].flat().join(' ').split(' ');
    const resolved = {
      ...options,
      kind,
      users,
      mechanisms,
      certificate,
      tokens,
      kerberos,
      capabilities,
      fixtures,
      config,
    };
    launched = address ? useRunning(address, options) : await launchers[kind](sandbox, resolved);
    const { loader, restart, setUidValidity } = launched;
    if (options.hashed && /^(?:dovecot|imapc)/.test(kind)) await hashDovecotPasswords(sandbox).then(restart);
    const session = (user, work) => withSession(loader, user, passwordOf(user), work);
    if (fixtures && !address) await loadFixtures([...Object.keys(users), 'anonymous'], session, setUidValidity);
    return {
      ...(await internal.createTestServer({ ...launched, users, ca: certificate?.ca, stop })),
      kind,
      backendPort: launched.backendPort,
      ca: certificate?.ca,
      passwords: users,
      fixtures: fixtures ? fixtureMessages : {},
      kerberos: kerberos && { env: kerberos.env, wrongEnv: kerberos.wrongEnv },
      accessToken: tokens?.accessToken,
      clientCertificate: (user) => createClientCertificate(sandbox, certificate, user),
      log: () => sandbox.log(),
      path: (...names) => sandbox.path(...names),
      restart,
      bulk: (user, mailbox, count, makeRaw) => session(user, (run) => fillMailbox(run, mailbox, count, makeRaw)),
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
