import { startDovecot } from 'imap-url/testing';
import { ImapFlow } from 'imapflow';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSession } from '../support/servers/imap-session.js';

const message = 'Subject: hello\r\n\r\nHello\r\n';

async function start(options) {
  const server = await startDovecot(options);
  onTestFinished(server.stop);
  return server;
}

async function connect(server, name = 'alice', options = {}) {
  const { user, password } = server.options.credentials.find(({ user }) => user === name);
  const address = { host: '127.0.0.1', port: server.port, servername: server.host, tls: server.options.tls };
  const client = new ImapFlow({ ...address, secure: false, auth: { user, pass: password }, logger: false, ...options });
  onTestFinished(() => client.close());
  await client.on('error', () => {}).connect();
  return client;
}

async function greetingOf({ port }) {
  const { greeting, close } = await openSession({ host: '127.0.0.1', port });
  close();
  return greeting;
}

describe('append', () => {
  test('stores bytes, flags and date, and gives the URL', async () => {
    const server = await start();
    const raw = Buffer.from('Subject: caf\xe9\r\n\r\nna\xefve\r\n', 'latin1');
    const date = new Date('2007-11-01T09:00:00Z');
    const url = await server.append('Post/台北', raw, { flags: ['\\Flagged'], date });

    const client = await connect(server);
    const { uidValidity } = await client.mailboxOpen('Post/台北');
    const stored = await client.fetchOne('1', { source: true, flags: true, internalDate: true });
    expect(url).toBe(`imap://alice@localhost:${server.port}/Post/%E5%8F%B0%E5%8C%97;UIDVALIDITY=${uidValidity}/;UID=1`);
    expect(stored).toMatchObject({ source: raw, internalDate: date });
    expect(stored.flags).toContain('\\Flagged');
  });

  test('keeps NUL bytes, which BINARY gives back', async () => {
    const server = await start();
    const raw = 'Content-Transfer-Encoding: binary\r\n\r\na\0b';
    await server.append('INBOX', raw);
    const client = await connect(server);
    await client.mailboxOpen('INBOX');
    const { bodyParts, size } = await client.fetchOne('1', { bodyParts: ['1'], size: true }, { binary: true });
    expect(size).toBe(raw.length);
    expect(bodyParts.get('1')).toEqual(Buffer.from('a\0b'));
  });

  test('numbers messages in the order of the calls, however many are pending', async () => {
    const server = await start({ tls: false });
    const urls = await Promise.all(Array.from({ length: 15 }, () => server.append('INBOX', message)));
    expect(urls.map((url) => Number(url.split('=').at(-1)))).toEqual(urls.map((_, index) => index + 1));
  });

  test('reports an unknown user and a refusal, and goes on working', async () => {
    const server = await start();
    await expect(server.append('INBOX', message, { user: 'eve' })).rejects.toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.stringContaining('no user "eve"'),
    });
    await expect(server.append('INBOX', '')).rejects.toMatchObject({
      code: 'SERVER_REFUSED',
      message: expect.stringContaining('zero byte'),
    });
    expect(await server.append('INBOX', message)).toMatch(/;UID=1$/);
  });
});

describe('options', () => {
  test('every user gets the mailboxes, and mail of their own', async () => {
    const users = { 'Ann@example.org': 'a:b c#%{é}', ben: 'secret' };
    const server = await start({ users, mailboxes: ['Archive/2007'] });
    expect(server.url).toBe(`imap://Ann%40example.org@localhost:${server.port}`);
    await server.append('Archive/2007', message, { user: 'ben' });
    const count = async (user) => (await (await connect(server, user)).mailboxOpen('Archive/2007')).exists;
    expect([await count('Ann@example.org'), await count('ben')]).toEqual([0, 1]);
  });

  test('the certificate verifies on both ports', async () => {
    const server = await start();
    expect((await connect(server, 'alice', { doSTARTTLS: true })).secureConnection).toBe(true);
    expect((await connect(server, 'alice', { secure: true, port: server.tlsPort })).secureConnection).toBe(true);
  });

  test('mechanisms, tls and config shape the greeting, and mail loads without PLAIN', async () => {
    const server = await start({ mechanisms: ['CRAM-MD5'], tls: false, config: 'login_greeting = Custom' });
    expect((await greetingOf(server)).match(/AUTH=[\w-]+|STARTTLS|Custom/g)).toEqual(['AUTH=CRAM-MD5', 'Custom']);
    expect(server.tlsPort).toBeUndefined();
    expect(await server.append('INBOX', message)).toMatch(/;UID=1$/);
  });

  test('a key that is like no option passes', async () => {
    expect((await start({ tls: false, name: 'mine', timeout: 5, user: 'ann', users: { ann: 'a' } })).url).toContain(
      'ann@',
    );
  });

  test.each([
    [{ executable: '/nonexistent/dovecot' }, 'UNSUPPORTED', 'apt-get install dovecot-imapd'],
    [{ config: 'no_such_setting = 1' }, 'CONNECTION_FAILED', 'no_such_setting'],
    [{ mechanisms: ['NO-SUCH'] }, 'CONNECTION_FAILED', 'NO-SUCH'],
    [{ users: {} }, 'INVALID_OPTION', 'at least one name'],
    [{ users: { 'a:b': 'x' } }, 'INVALID_OPTION', 'colon'],
    [{ running: { address: 'localhost' } }, 'INVALID_OPTION', 'a host and a port'],
    [{ running: { address: 'localhost:1', timeout: 0 } }, 'INVALID_OPTION', 'running.timeout must be'],
    [{ running: { adress: 'localhost:1' } }, 'INVALID_OPTION', 'running.adress is unknown; write address'],
    [{ mechanism: ['CRAM-MD5'] }, 'INVALID_OPTION', 'mechanism is unknown; write mechanisms'],
    [{ mailbox: 'Sent' }, 'INVALID_OPTION', 'write mailboxes'],
    [{ TLS: false }, 'INVALID_OPTION', 'write tls'],
    [{ stmp: true }, 'INVALID_OPTION', 'write smtp'],
  ])('%j fails with %s', async (options, code, reason) => {
    await expect(startDovecot(options)).rejects.toMatchObject({ code, message: expect.stringContaining(reason) });
  });
});

test('servers started at once each have their own ports and mail', async () => {
  const servers = await Promise.all(Array.from({ length: 6 }, () => start()));
  const urls = await Promise.all(servers.map((server) => server.append('INBOX', message)));
  expect(new Set(servers.flatMap(({ port, tlsPort }) => [port, tlsPort])).size).toBe(12);
  expect(urls).toEqual(servers.map(() => expect.stringMatching(/;UID=1$/)));
});

test('await using stops the server', async () => {
  let port;
  {
    await using server = await startDovecot();
    port = server.port;
  }
  await expect.poll(() => greetingOf({ port }).catch((error) => error.code)).toBe('ECONNREFUSED');
});
