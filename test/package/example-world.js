import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import * as internal from '#testing-internals';
import { fixture, plainMessage } from '../support/messages.js';
import { listen } from '../support/proxy.js';
import { dovecotFeatures } from '../support/servers/dovecot-features.js';
import { ensureMailbox, multiAppend, withSession } from '../support/servers/imap-session.js';

const HOSTS = ['mail.example.org', 'imap.example.com'];
const PASSWORD = 'pass';

/**
 * Starts the servers that the examples speak of. `env` leads a program of `project` to them. `sent` gets the mail that
 * they send, and `asJoe` runs commands in his account and gives the last reply.
 */
export async function startExampleWorld(project) {
  const sandbox = new internal.Sandbox();
  const certificate = await internal.createCertificate(sandbox, HOSTS);
  const config = ({ version }) => `${dovecotFeatures[version].urlauth(993)}\nimap_urlauth_host = ${HOSTS[0]}`;
  const users = { joe: PASSWORD, alice: PASSWORD };
  const launch = { executable: 'dovecot', users, mechanisms: ['PLAIN', 'ANONYMOUS'], certificate, config };
  const { port, tlsPort } = (await internal.Dovecot.launch(sandbox, launch)).server.settings;

  const inbox = Array.from({ length: 19 }, (_, index) => plainMessage(`Invoice ${index + 1}`));
  inbox.push(fixture('mime/nested.eml'));
  const fill = (user, mailboxes) =>
    withSession({ host: '127.0.0.1', port }, user, PASSWORD, async (run) => {
      for (const mailbox of mailboxes) await ensureMailbox(run, mailbox).then(() => run(multiAppend(mailbox, inbox)));
    });
  await fill('joe', ['INBOX', 'Archive', 'Drafts', 'Sent', 'Trash']);
  await fill('anonymous', ['announce']);

  const proxy = await listen((client, track) =>
    client.once('data', () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      pipeline(client, track(connect(tlsPort, '127.0.0.1')), client, () => {});
    }),
  );

  const sent = [];
  const smtp = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    async onData(stream, { envelope }, done) {
      sent.push({ to: envelope.rcptTo.map(({ address }) => address), raw: await text(stream) });
      done();
    },
  });
  await once(smtp.listen(0, '127.0.0.1'), 'listening');
  const asJoe = (...commands) =>
    withSession({ host: '127.0.0.1', port }, 'joe', PASSWORD, async (run) => {
      for (const command of commands.slice(0, -1)) await run(command);
      return run(commands.at(-1));
    });

  const env = {
    SMTP_URL: `smtp://127.0.0.1:${smtp.server.address().port}`,
    MAIL_PROXY: `http://127.0.0.1:${proxy.port}`,
    ...Object.fromEntries(['PASSWORD', 'IMAP_URL_PASSWORD'].map((name) => [name, PASSWORD])),
    EXAMPLE_WORLD: JSON.stringify({ hosts: HOSTS, ports: { 143: port, 993: tlsPort, 31143: port } }),
    NODE_EXTRA_CA_CERTS: certificate.certFile,
    NODE_OPTIONS: `--require ${JSON.stringify(join(project, 'loopback-only.cjs'))}`,
    PATH: `${join(project, 'node_modules/.bin')}:${process.env.PATH}`,
  };
  const stop = () => Promise.all([proxy.stop(), new Promise((done) => smtp.close(done)), sandbox.remove()]);
  return { env, sent, asJoe, stop };
}
