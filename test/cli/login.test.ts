import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { fails, noPassword, output, password, run, via } from './command.js';

const suite = useServer({ users: { carol: 'with:colon' }, mechanisms: ['PLAIN', 'ANONYMOUS', 'OAUTHBEARER'] });
const message = String(plainMessage('private'));
const withoutUser = (url) => url.replace('alice@', '');
const logins = () => suite.proxy.commands().flatMap((command) => /^AUTHENTICATE (\S+)/.exec(command)?.[1] ?? []);

test('-u logs in for a URL that names no user, and the URLs of a search name that user', async () => {
  const { url, urls } = await suite.mailbox([message]);
  expect(await output(['-u', `alice:${password}`, withoutUser(urls[0])], noPassword)).toBe(message);
  expect(await output(['-u', 'alice', withoutUser(url)])).toBe(`${urls[0]}\r\n`);
});

test('the password of -u may hold a colon, and comes before the environment', async () => {
  expect(await output(['-u', 'carol:with:colon', withoutUser(suite.server.url)])).toContain('imap://carol@');
});

test('a password in the URL is used', async () => {
  const { urls } = await suite.mailbox([message]);
  expect(await output([urls[0].replace('@', `:${password}@`)], noPassword)).toBe(message);
});

test.each([
  ['no user', '', []],
  ['the user anonymous', 'anonymous@', []],
  [';AUTH=ANONYMOUS, in spite of -u', ';AUTH=ANONYMOUS@', ['-u', 'alice']],
])('a URL with %s logs in anonymously', async (_, userInfo, flags) => {
  await output(
    [via(suite.proxy), ...flags, `imap://${userInfo}minbari.example.org/gray-council`],
    userInfo ? {} : noPassword,
  );
  expect(logins()).toEqual(['ANONYMOUS']);
});

test('-u does not override the user of a URL', async () => {
  await fails(['-u', 'bob:secret', suite.server.url], 20, /names the user alice and -u another/);
});

test('without a password or a terminal, it says where to put one', async () => {
  await fails([suite.server.url], 20, /No password for alice .*IMAP_URL_PASSWORD/, noPassword);
});

test('a wrong password is not shown', async () => {
  const { stderr } = await fails(['-u', 'alice:hunter2', suite.server.url], 21, /refused the .*login.*check the user/);
  expect(stderr).not.toContain('hunter2');
});

test('--oauth2-bearer logs in with the token, and does not log it', async () => {
  const { urls } = await suite.mailbox([message]);
  const token = suite.server.accessToken('alice');
  const { stdout, stderr } = await run([via(suite.proxy), '-v', '--oauth2-bearer', token, urls[0]]);
  expect(stdout).toBe(message);
  expect(logins()).toEqual(['OAUTHBEARER']);
  expect(stderr).not.toContain(token);
  await fails(['--oauth2-bearer', token, withoutUser(urls[0])], 20, /--oauth2-bearer needs a user/);
});

describe('URLs from standard input', () => {
  const url = (authority) => `imap://${authority}/gray-council`;
  const first = url('alice@minbari.example.org');

  test.each([
    ['host', 'alice@psicorp.example.org'],
    ['port', 'alice@minbari.example.org:1143'],
  ])("get no secret for another %s than the first one's", async (_, authority) => {
    const input = `${first}\n${url(authority)}\n`;
    await fails([via(suite.proxy), '-'], 20, /input line 2: Secrets go only to/, { input });
    expect(logins()).toEqual(['PLAIN']);
  });

  test("get no secret for another host than the arguments', even if they come first", async () => {
    const input = url('alice@psicorp.example.org');
    await fails([via(suite.proxy), '-', first], 20, /input line 1: Secrets go only to/, { input });
    expect(suite.proxy.connections).toBe(0);
  });

  test('are anonymous on another host, in spite of -u', async () => {
    await output([via(suite.proxy), '-u', 'alice', first, '-'], { input: url('psicorp.example.org') });
    expect(logins().sort()).toEqual(['ANONYMOUS', 'PLAIN']);
  });
});
