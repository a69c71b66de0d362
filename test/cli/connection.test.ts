import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connectToFor, parseConnectTo } from '../../src/cli/input/connect-to.js';
import { scriptedProxy } from '../connection/scripted-proxy.js';
import { listen } from '../support/proxy.js';
import { useServer } from '../support/suite.js';
import { fails, noPassword, output, start, temporaryFolder, via } from './command.js';

describe('with TLS', () => {
  const suite = useServer({ tls: true });

  test.each(['STARTTLS', 'implicit TLS'])('%s needs --cacert or -k for an unknown authority', async (kind) => {
    const { url, tlsPort, ca } = suite.server;
    const target = kind === 'STARTTLS' ? url : `imaps://alice@localhost:${tlsPort}`;
    const file = join(temporaryFolder(), 'ca.pem');
    writeFileSync(file, ca);
    await fails([target], 13, /trust its CA with --cacert/);
    expect(await output(['--ssl-reqd', '--cacert', file, target])).toContain('/INBOX');
    expect(await output(['-k', target])).toContain('/INBOX');
  });

  test('--cacert needs a PEM file', async () => {
    await fails(['--cacert', join(temporaryFolder(), 'none'), suite.server.url], 4, /--cacert: no such file/);
    await fails(['--cacert', '/dev/null', suite.server.url], 4, /--cacert: it holds no PEM certificate/);
  });
});

describe('without TLS', () => {
  const suite = useServer();

  test('--ssl-reqd sends no login', async () => {
    await fails(['--ssl-reqd', via(suite.proxy), suite.server.url], 14, /does not offer STARTTLS/);
    expect(suite.proxy.commands()).toEqual([]);
  });

  test("--connect-to keeps the URL's host", async () => {
    const rule = `minbari.example.org:143:127.0.0.1:${suite.proxy.port}`;
    const list = await output(['--connect-to', rule, 'imap://alice@minbari.example.org']);
    expect(list).toContain('imap://alice@minbari.example.org/INBOX');
  });
});

test.each([
  [['a.example:143:b.example:1'], { 'a.example:143': 'b.example:1' }],
  [['A.Example::b.example:'], { 'a.example:143': 'b.example:143' }],
  [[':143::1'], { 'a.example:143': 'a.example:1' }],
  [['::[::1]:1', '::b.example:2'], { 'a.example:143': '[::1]:1' }],
  [['[::2]:993:b.example:1', ':::2'], { 'a.example:143': 'a.example:2', '[::2]:993': 'b.example:1' }],
  [[], {}],
])('--connect-to %j maps a.example:143 as curl does', (texts, expected) => {
  const rules = texts.reduce((earlier, text) => parseConnectTo(text, earlier), []);
  expect(connectToFor({ host: 'a.example', port: 143 }, rules)).toEqual(expected);
});

test.each([
  ['socks5', 'socks5://'],
  ['http', ''],
])('-x dials through a proxy that speaks %s', async (protocol, scheme) => {
  const proxy = await scriptedProxy(protocol);
  await output(
    ['-x', `${scheme}joe:secret@127.0.0.1:${proxy.port}`, via({ port: 1 }), 'imap://minbari.example.org'],
    noPassword,
  );
  expect(proxy.requests).toEqual([{ to: '127.0.0.1:1', login: 'joe:secret' }]);
});

test('-m ends a run whose server is silent', async () => {
  const server = await listen(() => {});
  onTestFinished(server.stop);
  await fails(['-m', '0.5', via(server), 'imap://minbari.example.org'], 12, /after 0\.5 s; allow longer with -m/);
});

test('-m covers the wait for input', async () => {
  const { status, stderr } = await start(['-m', '0.2', '-']).ended;
  expect({ status, stderr }).toEqual({ status: 12, stderr: expect.stringContaining('[TIMEOUT]') });
});
