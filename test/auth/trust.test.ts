import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:tls';
import * as internal from '#testing-internals';
import { createResolver, planImapUrl } from 'imap-url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { isLoopbackAddress, isPublicAddress } from '../../src/auth/addresses.js';
import { CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, testResolver } from '../support/suite.js';

const emptyList = (line) => (line.startsWith('LIST') ? ['$ OK Listed'] : undefined);

describe('credentials', () => {
  test.each([
    ['another host', { host: 'localhost' }],
    ['another port', { port: 1 }],
    ['another user', { user: 'Alice' }],
  ])('for %s are not sent, from a list or a function', async (_, change) => {
    const server = await scripted(emptyList);
    const entry = { ...CREDENTIALS, ...change };
    await failure(server.resolve('/', { credentials: [entry] }), 'CREDENTIALS_REQUIRED', /alice at 127.0.0.1/);
    await failure(
      server.resolve('/', { credentials: async () => entry }),
      'CREDENTIALS_REQUIRED',
      /alice at 127.0.0.1/,
    );
    expect(server.connections).toBe(0);
  });

  test("keep to the URL's host under connectTo", async () => {
    const server = await scripted(emptyList);
    const connectTo = { 'mail.example.com:143': `127.0.0.1:${server.port}` };
    const url = 'imap://alice@MAIL.example.com./';
    await failure(server.resolver.resolve(url, { connectTo }), 'CREDENTIALS_REQUIRED');
    expect(
      await server.resolver.resolve(url, { connectTo, credentials: { ...CREDENTIALS, host: '*.example.com' } }),
    ).toHaveLength(0);
  });

  test('are asked of the function only for an allowed host and a named login', async () => {
    const credentials = vi.fn(() => CREDENTIALS);
    const server = await scripted(emptyList, { credentials });
    await failure(server.resolve('/', { allowHosts: ['example.com'] }), 'HOST_NOT_ALLOWED');
    await server.resolver.resolve(server.url.replace('alice@', ''));
    await server.resolver.resolve(server.url.replace('@', ';AUTH=plain@'));
    expect(credentials.mock.calls).toEqual([
      [{ host: '127.0.0.1', port: server.port, user: 'alice', mechanism: 'PLAIN' }],
    ]);
  });

  test('from a function that throws are CREDENTIALS_REQUIRED, with its error as the cause', async () => {
    const cause = new Error('vault is sealed');
    const server = await scripted(emptyList, { credentials: () => Promise.reject(cause) });
    expect((await failure(server.resolve('/'), 'CREDENTIALS_REQUIRED', /function failed/)).cause).toBe(cause);
  });

  test('decide who is shown the client certificate', async () => {
    const sandbox = new internal.Sandbox();
    onTestFinished(() => sandbox.remove());
    const { ca, certFile, keyFile } = await internal.createCertificate(sandbox, []);

    const identity = { cert: readFileSync(certFile), key: readFileSync(keyFile) };
    const shown = [];
    const server = createServer({ ...identity, requestCert: true, rejectUnauthorized: false }, (socket) => {
      shown.push('subject' in socket.getPeerCertificate());
      socket.on('error', () => {}).end('* BYE Seen\r\n');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close());
    const { resolve } = testResolver({ tls: { ca, ...identity }, credentials: CREDENTIALS });
    for (const login of ['alice@127.0.0.1', 'localhost', ';AUTH=*@localhost', 'eve:guess@localhost']) {
      await failure(resolve(`imaps://${login}:${server.address().port}/`), 'CONNECTION_FAILED', /Seen/);
    }
    expect(shown).toEqual([true, false, false, false]);
  });
});

describe('allowHosts', () => {
  const allowHosts = ['Mail.Example.ORG', '*.example.com', 'bücher.example', '[::1]', '*.me.github.io'];
  const plan = (host) => planImapUrl(`imap://${host}/`, { allowHosts });

  test.each([
    'mail.example.org',
    'MAIL.example.org.',
    'a.b.example.com',
    'xn--bcher-kva.example',
    '[0::1]',
    'a.me.github.io',
  ])('takes %s', (host) => expect(plan(host).at(-1).command).toBe('LIST'));

  test.each([
    'example.com',
    'evilexample.com',
    'example.com.evil.example',
    'a.mail.example.org',
    'mail.example.org@evil.example',
  ])('refuses %s', async (host) => void (await failure(() => plan(host), 'HOST_NOT_ALLOWED', /not in allowHosts/)));

  test.each([
    '*.com',
    '*.co.uk',
    '*.CO.UK.',
    '*.github.io',
    '*.compute.amazonaws.com',
    '*.1.2.3.4',
    '*',
    'a*.example.com',
    '*.*.example.com',
  ])('and credentials refuse the pattern %s', async (host) => {
    const reason = /public suffix|a pattern such as/;
    await failure(() => createResolver({ allowHosts: [host] }), 'INVALID_OPTION', reason);
    await failure(() => createResolver({ credentials: { host, user: 'a', password: 'b' } }), 'INVALID_OPTION', reason);
  });

  test("of a resolver is not widened by a call's, and nor is publicOnly", async () => {
    const narrow = await scripted(emptyList, { allowHosts: ['example.com'] });
    await failure(narrow.resolve('/', { allowHosts: ['127.0.0.1'] }), 'HOST_NOT_ALLOWED');
    const open = await scripted(emptyList, { publicOnly: true });
    await failure(open.resolve('/', { publicOnly: false }), 'HOST_NOT_ALLOWED');
  });
});

describe('publicOnly', () => {
  test.each([
    ...['127.0.0.1', '127.9.9.9', '0.0.0.0', '10.0.0.1', '172.31.0.1', '192.168.1.1', '169.254.169.254', '100.64.0.1'],
    ...['224.0.0.1', '255.255.255.255', '198.18.0.1', '2130706433', '0x7f.1', '0177.0.0.1', '::', '::1', '::127.0.0.1'],
    ...[
      '::ffff:10.0.0.1',
      '::ffff:7f00:1',
      'fe80::1%eth0',
      'fc00::1',
      'fec0::1',
      'ff02::1',
      '64:ff9b::a00:1',
      '2002:7f00:1::',
      'name',
    ],
  ])('does not count %s as public', (address) => expect(isPublicAddress(address)).toBe(false));

  test.each(['8.8.8.8', '172.32.0.1', '::ffff:8.8.8.8', '2606:4700::1111', '64:ff9b::808:808'])(
    'counts %s as public',
    (address) => {
      expect([isPublicAddress(address), isLoopbackAddress(address)]).toEqual([true, false]);
    },
  );

  test('refuses our own listener in every spelling, by name, through connectTo, and on a warm pool', async () => {
    const server = await scripted(emptyList);
    await server.resolver.resolve(`imap://localhost:${server.port}/`);
    const connectTo = { 'mail.example.com:143': `localhost:${server.port}` };
    for (const host of ['127.0.0.1', '2130706433', '0x7f.1', '127.1', '[::ffff:127.0.0.1]', 'localhost']) {
      await failure(
        server.resolver.resolve(`imap://${host}:${server.port}/`, { publicOnly: true }),
        'HOST_NOT_ALLOWED',
        /not a public/,
      );
    }
    await failure(
      server.resolver.resolve('imap://mail.example.com/', { publicOnly: true, connectTo }),
      'HOST_NOT_ALLOWED',
      /not a public/,
    );
    expect(server.connections).toBe(1);
  });
});
