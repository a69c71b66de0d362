import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import * as internal from '#testing-internals';
import { resolveImapUrl } from 'imap-url';
import { startDovecot, waitForImapUrl } from 'imap-url/testing';
import { ImapFlow } from 'imapflow';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/proxy.js';
import { openSession } from '../support/servers/imap-session.js';
import { run } from '../support/servers/run.js';
import { trixieProgram } from '../support/servers/trixie.js';
import { failure } from '../support/suite.js';

const users = { ann: 'pass', ben: 'pass' };
const message = 'Subject: hello\r\n\r\nHello\r\n';

/** As Debian's make-ssl-cert leaves it: self-signed, no authority, and named after the machine that made it. */
async function snakeOil(sandbox) {
  const [certFile, keyFile] = [sandbox.path('cert.pem'), sandbox.path('key.pem')];
  const request = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=builder'.split(' ');
  const extensions = ['-addext', 'basicConstraints=CA:FALSE', '-addext', 'subjectAltName=DNS:builder'];
  await run(['openssl', ...request, ...extensions, '-keyout', keyFile, '-out', certFile]);
  return { certFile, keyFile };
}

/** A mapped port. Its clients come from another address, so Dovecot takes no cleartext login from them. */
const mapPort = (target) =>
  listen((client, track) => {
    const port = target();
    if (!port) return client.destroy();
    pipeline(client, track(connect({ host: '127.0.0.1', port, localAddress: '127.0.0.2' })), client, () => {});
  });

/** Tests `running` against a Dovecot of this version that is set up as in the image dovecot/dovecot. */
export function testOfficialImage(version) {
  const cleanUps = [];
  let image, address, tlsAddress;

  async function startImage() {
    const sandbox = new internal.Sandbox();
    cleanUps.push(() => sandbox.remove());
    const executable = version === '2.4' ? trixieProgram(sandbox, 'dovecot') : 'dovecot';
    const launch = { executable, users, mechanisms: ['PLAIN'], certificate: await snakeOil(sandbox), config: () => '' };
    return (await internal.Dovecot.launch(sandbox, launch)).server.settings;
  }
  async function publish(target) {
    const mapped = await mapPort(target);
    cleanUps.push(mapped.stop);
    return `127.0.0.1:${mapped.port}`;
  }

  beforeAll(async () => {
    image = await startImage();
    [address, tlsAddress] = [await publish(() => image.port), await publish(() => image.tlsPort)];
  });
  afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

  test(`the ${version} server refuses a cleartext login`, async () => {
    const { greeting, close } = await openSession(internal.parseAddress(address));
    close();
    expect(greeting).toContain('LOGINDISABLED');
  });

  test('the address and the users are enough to store, find, read and reset', async () => {
    const server = await startDovecot({ running: { address }, users, mailboxes: ['Archive'] });
    const url = await server.append('Archive', message, { user: 'ben' });
    expect(await waitForImapUrl('imap://ben@localhost/Archive', server.options)).toBe(url);
    expect(String(await resolveImapUrl(url, server.options))).toBe(message);
    await server.reset();
    await failure(resolveImapUrl(url, server.options), 'MESSAGE_NOT_FOUND');
  });

  test('host, port and tlsPort are where this library and another client can connect', async () => {
    const server = await startDovecot({ running: { address, tlsAddress }, users });
    const { host, port, tlsPort, options } = server;
    expect([`${host}:${port}`, `${host}:${tlsPort}`]).toEqual([address, tlsAddress]);
    const { pathname } = new URL(await server.append('INBOX', message));
    for (const start of [`imap://ann@${host}:${port}`, `imaps://ann@${host}:${tlsPort}`, 'imaps://ann@localhost']) {
      expect(String(await resolveImapUrl(start + pathname, options))).toBe(message);
    }

    const auth = { user: 'ann', pass: 'pass' };
    const client = new ImapFlow({ host, port, secure: false, tls: options.tls, auth, logger: false });
    onTestFinished(() => client.close());
    await client.connect();
    expect(client.secureConnection).toBe(true);
  });

  test('it waits while the mapped port drops connections', async () => {
    let tries = 0;
    const late = await publish(() => ++tries > 3 && image.port);
    const server = await startDovecot({ running: { address: late }, users });
    expect(await server.append('INBOX', message)).toContain(';UID=');
  });

  test('the trust is for that certificate, on that server', async () => {
    let target = image;
    const server = await startDovecot({ running: { address: await publish(() => target.port) }, users });
    const elsewhere = {
      tls: server.options.tls,
      credentials: { host: 'builder', user: 'ann', password: 'pass' },
      connectTo: { 'builder:143': address },
    };
    await failure(resolveImapUrl('imap://ann@builder/', elsewhere), 'TLS_FAILED', /first saw/);

    target = await startImage();
    await failure(resolveImapUrl(`${server.url}/`, server.options), 'TLS_FAILED', /self.signed/i);
    await failure(server.append('INBOX', message), 'CONNECTION_FAILED', /self.signed/i);
  });
}
