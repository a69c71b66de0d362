import { describe, expect, test } from 'vitest';
import { fixture } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const PASSWORD = ['PLAIN', 'LOGIN', 'CRAM-MD5', 'DIGEST-MD5', 'SCRAM-SHA-1', 'SCRAM-SHA-256'];
// Cyrus has no OAuth.
const TOKEN = process.env.IMAP_SERVER === 'cyrus' ? [] : ['OAUTHBEARER', 'XOAUTH2'];
const COUNCIL = fixture('rfc5092/council.eml');

describe('in cleartext on loopback', () => {
  const suite = useServer({
    mechanisms: [...PASSWORD, ...TOKEN, 'ANONYMOUS'],
    users: { carol: 'päss "wörd" \\,=', dave: 'x²+y½' },
  });
  const resolveAs = (userInfo, secrets) =>
    suite.resolver.resolve(`imap://${userInfo}@localhost:${suite.server.port}/gray-council/;UID=20`, {
      ...(secrets && { credentials: { host: 'localhost', user: 'alice', ...secrets } }),
    });
  const logins = () => suite.proxy.commands().flatMap((command) => /^(?:AUTHENTICATE \S+|LOGIN)/.exec(command) ?? []);

  test.each(PASSWORD)('%s logs in, and fails once on a wrong password', async (name) => {
    expect(await resolveAs(`alice;AUTH=${name}`)).toEqual(COUNCIL);
    await failure(resolveAs(`alice;AUTH=${name}`, { password: 'wrong' }), 'AUTH_FAILED', new RegExp(`${name} login`));
    expect(logins()).toEqual([`AUTHENTICATE ${name}`, `AUTHENTICATE ${name}`]);
  });

  test.each(['PLAIN', 'LOGIN', 'CRAM-MD5', 'SCRAM-SHA-256'])('%s takes a password that is not ASCII', async (name) => {
    expect(await resolveAs(`carol;AUTH=${name}`)).toEqual(COUNCIL);
  });

  test.each(['carol', 'dave'])("%s's password, which some mechanisms get wrong, works by default", async (user) => {
    expect(await resolveAs(user)).toEqual(COUNCIL);
  });

  test('the LOGIN command takes such a password as a literal', async () => {
    suite.proxy.tamper = (chunk, { client }) =>
      client.write(chunk.toString('latin1').replace(/ AUTH=[\w-]+/g, ''), 'latin1');
    expect(await resolveAs('carol')).toEqual(COUNCIL);
    expect(suite.proxy.commands()[0]).toMatch(/^LOGIN carol \{\d+\+?\}$/);
  });

  test.each(TOKEN)('%s logs in, and fails once on a wrong token', async (name) => {
    const accessToken = suite.server.accessToken('alice');
    expect(await resolveAs(`alice;AUTH=${name}`, { accessToken })).toEqual(COUNCIL);
    await failure(
      resolveAs(`alice;AUTH=${name}`, { accessToken: suite.server.accessToken('bob') }),
      'AUTH_FAILED',
      /alice/,
    );
    expect(logins()).toHaveLength(2);
  });

  test('PLAIN with an authzid opens the mail of the user that the URL names', async () => {
    const { urls } = await suite.mailbox([COUNCIL]);
    const credentials = { host: 'localhost', user: 'admin', password: suite.server.passwords.admin, authzid: 'alice' };
    expect(await suite.resolver.resolve(urls[0].replace('@', ';AUTH=PLAIN@'), { credentials })).toEqual(COUNCIL);
  });

  test('a refused password is not tried with another mechanism, or anonymously', async () => {
    await failure(resolveAs(';AUTH=*', { password: 'wrong' }), 'AUTH_FAILED');
    expect(logins()).toEqual(['AUTHENTICATE PLAIN']);
  });

  test('any mechanism, with no user and no credentials, is anonymous', async () => {
    expect(await resolveAs(';AUTH=*', { host: 'other.example', password: 'unused' })).toEqual(COUNCIL);
    expect(logins()).toEqual(['AUTHENTICATE ANONYMOUS']);
  });

  test("a caller's own mechanism logs in", async () => {
    const own = { name: 'plain', start: ({ user, password }) => ({ respond: async () => `\0${user}\0${password}` }) };
    expect(await resolveAs('alice', { password: suite.server.passwords.alice, mechanisms: [own] })).toEqual(COUNCIL);
    expect(logins()).toEqual(['AUTHENTICATE PLAIN']);
  });

  describe.each(['SCRAM-SHA-256', 'DIGEST-MD5'])('%s checks the server', (name) => {
    const isProof = (chunk) =>
      /^(?:v|rspauth)=/.test(Buffer.from(/^\+ (\S+)/.exec(chunk)?.[1] ?? '', 'base64').toString());

    test('for a wrong proof', async () => {
      const forged = Buffer.from(`${name === 'DIGEST-MD5' ? 'rspauth' : 'v'}=${'0'.repeat(32)}`).toString('base64');
      suite.proxy.tamper = (chunk, { client }) => client.write(isProof(chunk) ? `+ ${forged}\r\n` : chunk);
      await failure(resolveAs(`alice;AUTH=${name}`), 'AUTH_FAILED', /proof is wrong/);
    });

    test('for an OK without one', async () => {
      suite.proxy.tamper = (chunk, { client, tag }) => client.write(isProof(chunk) ? `${tag} OK Trust me\r\n` : chunk);
      await failure(resolveAs(`alice;AUTH=${name}`), 'AUTH_FAILED', /gave no proof/);
      expect(suite.proxy.wire()).not.toContain('EXAMINE');
    });
  });

  test.each([
    [/i=\d+/, 'i=1000001', /limit of 1000000 iterations/],
    [/^r=./, 'r=!', /nonce does not extend/],
    [/^/, 'm=x,', /malformed/],
  ])('SCRAM refuses a first message in which %s is %s', async (from, to, reason) => {
    const rewrite = (_, base64) => `+ ${btoa(atob(base64).replace(from, to))}`;
    suite.proxy.tamper = (chunk, { client }) => client.write(chunk.toString().replace(/^\+ (\S+)/, rewrite));
    await failure(resolveAs('alice;AUTH=SCRAM-SHA-1'), 'AUTH_FAILED', reason);
  });
});

describe('over TLS', () => {
  const suite = useServer({ tls: true, mechanisms: ['PLAIN', 'EXTERNAL', 'ANONYMOUS'] });
  const path = '/gray-council/;UID=20';
  const implicit = () => `imaps://alice@localhost:${suite.server.tlsPort}${path}`;
  const credentials = (more) => ({ host: 'localhost', user: 'alice', password: suite.server.passwords.alice, ...more });

  test('STARTTLS is used when offered, and nothing else shows on the wire', async () => {
    expect(await suite.resolver.resolve(suite.server.url + path)).toEqual(COUNCIL);
    expect(suite.proxy.commands()).toEqual(['STARTTLS']);
    expect(suite.proxy.wire()).not.toMatch(/AUTHENTICATE|EXAMINE/);
  });

  test('implicit TLS', async () => {
    expect(await suite.resolver.resolve(implicit(), { credentials: credentials() })).toEqual(COUNCIL);
  });

  test('certificates are verified by default, and there is no second try in cleartext', async () => {
    for (const url of [suite.server.url + path, implicit()]) {
      await failure(
        suite.resolver.resolve(url, { tls: {}, credentials: credentials() }),
        'TLS_FAILED',
        /certificate.*tls\.ca/,
      );
    }
    expect([suite.proxy.connections, suite.proxy.commands()]).toEqual([1, ['STARTTLS']]);
  });

  test("the certificate must be for the URL's host, wherever connectTo leads", async () => {
    const { port, tlsPort } = suite.server;
    const at = (scheme, host) => {
      const connectTo = { [`${host}:143`]: `127.0.0.1:${port}`, [`${host}:993`]: `127.0.0.1:${tlsPort}` };
      return suite.resolver.resolve(`${scheme}://${host}${path}`, { connectTo });
    };
    for (const scheme of ['imap', 'imaps']) {
      expect(await at(scheme, 'minbari.example.org')).toEqual(COUNCIL);
      await failure(at(scheme, 'other.example.org'), 'TLS_FAILED', /altnames/);
      await failure(at(scheme, '192.0.2.1'), 'TLS_FAILED', /not in the cert's list/);
    }
  });

  test('TLS to a cleartext port is TLS_FAILED', async () => {
    await failure(
      suite.resolver.resolve(suite.server.url.replace('imap', 'imaps')),
      'TLS_FAILED',
      /does not start with TLS, so use imap:/,
    );
  });

  test('EXTERNAL logs in with a client certificate, where the caller allows it', async () => {
    const url = implicit().replace('@', ';AUTH=EXTERNAL@');
    const tlsOf = async (user) => ({ ca: suite.server.ca, ...(await suite.server.clientCertificate(user)) });
    const allowed = credentials({ password: undefined, mechanisms: ['EXTERNAL'] });
    const { resolve } = suite.resolver;
    expect(await resolve(url, { tls: await tlsOf('alice'), credentials: allowed })).toEqual(COUNCIL);
    await failure(resolve(url, { tls: await tlsOf('bob'), credentials: allowed }), 'AUTH_FAILED');
    await failure(
      resolve(url, { tls: await tlsOf('alice'), credentials: credentials() }),
      'CREDENTIALS_REQUIRED',
      /no EXTERNAL/,
    );
  });
});
