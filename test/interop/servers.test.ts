import * as internal from '#testing-internals';
import { startDovecot } from 'imap-url/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openSession, quoteMailbox, withSession } from '../support/servers/imap-session.js';
import { startServer } from '../support/servers/index.js';
import { run } from '../support/servers/run.js';
import { trixieProgram } from '../support/servers/trixie.js';

// These check the servers with other clients, so that a failure elsewhere in the suite points at the library.

const PASSWORD_MECHANISMS = ['PLAIN', 'LOGIN', 'CRAM-MD5', 'DIGEST-MD5', 'SCRAM-SHA-1', 'SCRAM-SHA-256'];
const OAUTH_MECHANISMS = ['OAUTHBEARER', 'XOAUTH2'];

const addressOf = ({ port }) => ({ host: '127.0.0.1', port });
const as = (server, user, work) => withSession(addressOf(server), user, server.passwords[user] ?? 'x@y.invalid', work);

async function startForTest(options) {
  const server = await startServer(options);
  onTestFinished(server.stop);
  return server;
}

describe.each(['dovecot', 'dovecot24', 'cyrus'])('%s', (kind) => {
  const oauth = kind === 'cyrus' ? [] : OAUTH_MECHANISMS;
  let server, files;
  beforeAll(async () => {
    const mechanisms = [...PASSWORD_MECHANISMS, ...oauth, 'ANONYMOUS', 'EXTERNAL', 'GSSAPI'];
    server = await startServer({ kind, tls: true, urlauth: true, mechanisms });
    files = new internal.Sandbox();
  });
  afterAll(() => Promise.all([server?.stop(), files?.remove()]));

  /** Lists the mailboxes over implicit TLS. */
  function curl(mechanism, args, env) {
    const route = ['--noproxy', '*', '--connect-to', `::127.0.0.1:${server.tlsPort}`];
    const login = ['--cacert', files.write('ca.pem', server.ca), '--login-options', `AUTH=${mechanism}`, ...args];
    return run(['curl', '-sS', ...route, ...login, 'imaps://minbari.example.org/'], { env });
  }
  function gsasl(mechanism, args, env) {
    const route = ['--imap', '--connect', `127.0.0.1:${server.port}`, '--no-starttls', '--service', 'imap'];
    const login = ['--mechanism', mechanism, '--quality-of-protection', 'qop-auth', '--no-cb', ...args];
    return run(['gsasl', ...route, ...login], { env });
  }

  test.each([
    ['anonymous', 'gray-council'],
    ['ANONYMOUS', '~peter/日本語/台北'],
    ['bob', 'gray-council'],
    ['lennier', 'gray council'],
    ['john', 'babylon5/personel'],
  ])('%s reads %s under that name', async (user, mailbox) => {
    const reply = await as(server, user, async (run) => {
      await run(`EXAMINE ${quoteMailbox(mailbox)}`);
      return run('UID FETCH 1:* BODY.PEEK[]');
    });
    const expected = server.fixtures[mailbox].map(
      ({ uid, raw }, index) => `* ${index + 1} FETCH (UID ${uid} BODY[] {${raw.length}}\n${raw})\n`,
    );
    expect(reply.replace(/a OK.*$/, '')).toBe(expected.join('').replaceAll('\r\n', '\n'));
  });

  test('keeps its ports and mail over a restart, and drops its connections', async () => {
    const session = await openSession(addressOf(server));
    expect(await server.append('INBOX', 'Subject: kept\r\n\r\nHello\r\n')).toMatch(/;UID=57$/);
    await server.restart();
    await expect(session.run('NOOP')).rejects.toThrow();
    expect(await as(server, 'alice', (run) => run('EXAMINE INBOX'))).toContain('* 1 EXISTS');
    expect(await as(server, 'alice', (run) => run('EXAMINE gray-council'))).toContain('[UIDVALIDITY 385759045]');
  });

  test.each(PASSWORD_MECHANISMS)('%s takes only the right password', async (mechanism) => {
    const login = (password) => gsasl(mechanism, ['--hostname', 'localhost', '-a', 'john', '-p', password]);
    expect(await login(server.passwords.john)).toMatch(/^\. OK .*(Logged in|Success)/m);
    await expect(login('wrong')).rejects.toMatchObject({ stdout: expect.stringMatching(/^\. NO /m) });
  });

  test.each(oauth)('%s takes only a current token', async (mechanism) => {
    const login = (token) => curl(mechanism, ['--user', 'john', '--oauth2-bearer', token]);
    expect(await login(server.accessToken('john'))).toContain('babylon5/personel');
    for (const token of [
      server.accessToken('john', { expiresIn: -3600 }),
      server.accessToken('bob'),
      server.passwords.john,
    ]) {
      await expect(login(token)).rejects.toThrow('Login denied');
    }
  });

  test('EXTERNAL logs in the user that the certificate names', async () => {
    const { cert, key } = server.clientCertificate('john');
    const identity = ['--cert', files.write('john.pem', cert + key), '--user', 'john:'];
    expect(await curl('EXTERNAL', identity)).toContain('babylon5/personel');
    await expect(curl('EXTERNAL', ['--user', 'john:'])).rejects.toThrow('Login denied');
  });

  test("GSSAPI takes lennier's ticket but not a stale one", async () => {
    expect(await curl('GSSAPI', ['--user', 'lennier@EXAMPLE.ORG:'], server.kerberos.env)).toContain('gray council');
    await expect(curl('GSSAPI', ['--user', 'lennier@EXAMPLE.ORG:'], server.kerberos.wrongEnv)).rejects.toThrow(
      'Login denied',
    );
  });

  test('only admin may log in as another user', async () => {
    const login = (user) => curl('PLAIN', ['--user', `${user}:${server.passwords[user]}`, '--sasl-authzid', 'john']);
    expect(await login('admin')).toContain('babylon5/personel');
    await expect(login('bob')).rejects.toThrow('Login denied');
  });

  const signing = [['user+alice', 'alice']];
  if (kind === 'cyrus')
    signing.push(['user+bob', 'bob'], ['submit+bob', 'submit'], ['authuser', 'john'], ['anonymous', 'anonymous']);
  test.each(signing)('a URL signed for %s opens for %s', async (access, caller) => {
    const rump = `${await server.append('Signed', 'Subject: signed\r\n\r\nHello\r\n')};URLAUTH=${access}`;
    const [url] = /imap:[^"\s]+/.exec(await as(server, 'alice', (run) => run(`GENURLAUTH "${rump}" INTERNAL`)));
    expect(await as(server, caller, (run) => run(`URLFETCH "${url}"`))).toContain('Subject: signed');
  });

  test('offers only the mechanisms asked for, and takes mail all the same', async () => {
    const server = await startForTest({ kind, mechanisms: ['DIGEST-MD5'] });
    const { greeting, close } = await openSession(addressOf(server));
    close();
    expect(greeting.match(/AUTH=[\w-]+|STARTTLS/g)).toEqual(['AUTH=DIGEST-MD5']);
    expect(await server.append('INBOX', 'Subject: loaded\r\n\r\nHello\r\n')).toMatch(/;UID=57$/);
  });

  test.each([
    [{ binary: false }, 'BINARY'],
    [{ capabilities: ['IMAP4rev1', 'LITERAL+'] }, 'UIDPLUS'],
  ])('with %j does not list %s', async (options, hidden) => {
    const capabilities = async (server) => (await as(server, 'bob', (run) => run('CAPABILITY'))).split(/\s/);
    expect(await capabilities(server)).toContain(hidden);
    expect(await capabilities(await startForTest({ kind, fixtures: false, ...options }))).not.toContain(hidden);
  });

  test('fills a mailbox in bulk', async () => {
    await server.bulk('bob', 'Bulk', 1001, (index) => `Subject: number ${index}\r\n\r\nHello\r\n`);
    const reply = await as(server, 'bob', (run) => run('EXAMINE Bulk').then(() => run('UID FETCH * BODY.PEEK[]')));
    expect(reply).toMatch(/UID 1001 .*\nSubject: number 1000\n/);
  });
});

test('the kit starts Dovecot 2.4', async () => {
  const scripts = new internal.Sandbox();
  onTestFinished(() => scripts.remove());
  const server = await startDovecot({ executable: trixieProgram(scripts, 'dovecot'), mailboxes: ['Sent'] });
  onTestFinished(server.stop);
  expect(await server.append('Sent', 'Subject: 2.4\r\n\r\nHello\r\n')).toMatch(/\/Sent;UIDVALIDITY=\d+\/;UID=1$/);
});
