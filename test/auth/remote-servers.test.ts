// The promises of docs/security.md on where a secret may go, as far as no other test holds them.
import { inspect } from 'node:util';
import { planImapUrl } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { fakeNetwork } from '../pool/network.js';
import { scriptedProxy } from '../connection/scripted-proxy.js';
import { outcome, run, simulate, url } from '../pool/simulation.js';
import { failure, testResolver } from '../support/suite.js';

const HOST = '127.0.0.1';
/** What the simulated socket says that it has reached. */
const remoteAddress = '192.0.2.1';
const TOKEN = '0123456789abcdef'.repeat(2);
const entry = { host: HOST, user: 'alice' };

describe('a server that is not on loopback', () => {
  const greeting = (start) => (command) => {
    if (command === 'greeting') return [`* ${start}`];
    return command.startsWith('LOGIN anonymous') ? ['$ OK [CAPABILITY IMAP4rev1 URLAUTH] In'] : ['$ NO Heard'];
  };
  const OK = 'OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN AUTH=XOAUTH2] Ready';

  test.each([
    ['a password', OK, `alice@${HOST}/`, { password: 'p' }, /^AUTHENTICATE PLAIN/],
    ['a password by LOGIN', 'OK [CAPABILITY IMAP4rev1] Ready', `alice@${HOST}/`, { password: 'p' }, /^LOGIN alice/],
    ["a URL's password", OK, `alice:p@${HOST}/`, undefined, /^AUTHENTICATE PLAIN/],
    ['an access token', OK, `alice@${HOST}/`, { accessToken: 't' }, /^AUTHENTICATE XOAUTH2/],
    ['a URLAUTH token', OK, `alice@${HOST}/a/;UID=1;URLAUTH=anonymous:internal:${TOKEN}`, undefined, /^URLFETCH/],
    ['any command after PREAUTH', 'PREAUTH [CAPABILITY IMAP4rev1] In', `;AUTH=*@${HOST}/`, undefined, /^LIST/],
  ])('gets %s in cleartext only with allowCleartext', async (_, start, rest, secret, command) => {
    const { resolve, server } = simulate(greeting(start), {
      remoteAddress,
      credentials: secret ? { ...entry, ...secret } : [],
    });
    await failure(run(resolve(`imap://${rest}`)), 'TLS_REQUIRED', /unencrypted|PREAUTH/);
    expect(server.count(command)).toBe(0);
    await run(outcome(resolve(`imap://${rest}`, { allowCleartext: true })));
    expect(server.count(command)).toBe(1);
    // The connection that was allowed to is not lent to a call that is not.
    await failure(run(resolve(`imap://${rest}`)), 'TLS_REQUIRED', /unencrypted|PREAUTH/);
  });

  test('is not asked to sign a URL in cleartext, though the login revealed no secret', async () => {
    const mechanisms = [{ name: 'PLAIN', revealsSecret: false, start: () => ({ respond: () => '\0alice\0proof' }) }];
    const script = (command) => (command.startsWith('AUTH') ? ['$ OK [CAPABILITY IMAP4rev1 URLAUTH] In'] : undefined);
    const { sign, server } = simulate(script, { remoteAddress, credentials: { ...entry, mechanisms } });
    await failure(run(sign(`imap://alice@${HOST}/a/;UID=1`, { access: 'anonymous' })), 'TLS_REQUIRED', /unencrypted/);
    expect([server.logins.length, server.count(/^GENURLAUTH/)]).toEqual([1, 0]);
  });
});

test.each(['127.0.0.1', 'inner.example'])('a referral under publicOnly does not lead to %s', async (host) => {
  fakeNetwork({ 'mail.example': ['93.184.215.14'], 'inner.example': ['10.0.0.1'] });
  const proxy = await scriptedProxy(
    'http',
    ({ granted }) => `${granted}* BYE [REFERRAL imap://${host}/] Elsewhere\r\n`,
  );
  const { resolve } = testResolver({ proxy: proxy.url, publicOnly: true });
  await failure(resolve('imap://mail.example/'), 'HOST_NOT_ALLOWED', /not a public address/);
  expect(proxy.requests).toHaveLength(1);
});

test.each([
  ['example.com', false],
  ['evilexample.com', false],
  ['mail.example.com', true],
])('an entry for *.example.com is used for %s: %s', async (host, used) => {
  const plan = () =>
    planImapUrl(`imaps://alice@${host}/`, { credentials: { ...entry, host: '*.example.com', password: 'p' } });
  if (used) expect(plan()[0].command).toBe('AUTHENTICATE');
  else await failure(plan, 'CREDENTIALS_REQUIRED', /No credentials name/);
});

test('mail that a wrong count lets out of its literal is not quoted in the error', async () => {
  const reply = ['* 1 FETCH (UID 1 BODY[] {2}', 'a:)', 'My private words', ')', '$ OK Fetched'];
  const { resolve } = simulate((command) => (command.startsWith('UID FETCH') ? reply : undefined));
  const error = await failure(run(resolve(url('INBOX/;UID=1'))), 'PROTOCOL_ERROR', /answers no command/);
  expect(inspect(error)).not.toContain('private');
});

test('strict refuses a password in a URL before any connection', async () => {
  const { resolve, sockets } = simulate(undefined, { strict: true });
  await failure(run(resolve('imap://alice:guess@127.0.0.1/')), 'INVALID_URL', /password/);
  expect(sockets).toEqual([]);
});
