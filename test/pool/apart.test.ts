// The promise of docs/security.md that accounts stay apart.
import { expect, test } from 'vitest';
import { login, run, simulate, url } from './simulation.js';
import { attachmentMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, useServer } from '../support/suite.js';

const suite = useServer({ urlauth: true });
const acting = (user) => ({ ...login('right', user), authzid: 'alice' });
const token = (accessToken) => ({ host: '127.0.0.1', user: 'alice', accessToken });
const own = (secret) => [{ name: 'PLAIN', start: () => ({ respond: () => `\0alice\0${secret}` }) }];

test.each([
  ['port', [url('')], [url('', 'alice', 144)]],
  ['user', [url('')], [url('', 'bob')]],
  ['password', [url('')], [url(''), { credentials: login('other') }]],
  ['password in the URL', [url('', 'alice:a')], [url('', 'alice:b')]],
  ['access token', [url(''), { credentials: token('a') }], [url(''), { credentials: token('b') }]],
  [
    'user who acts for the same owner',
    [url(''), { credentials: acting('a') }],
    [url(''), { credentials: acting('b') }],
  ],
  ['owner for whom one user acts', [url('', 'a')], [url(''), { credentials: acting('a') }]],
  [
    'mechanism of the same name',
    ...['a', 'b'].map((secret) => [url(''), { credentials: { ...login('right'), mechanisms: own(secret) } }]),
  ],
  ['source of the same password', [url('')], [url('', 'alice:right')]],
  ['mechanism in the URL', [url('')], [url('', 'alice;AUTH=PLAIN')]],
  ['right to fall back to anonymous', [url('', ';AUTH=*'), { credentials: login('right') }], [url('')]],
  ['destination of connectTo', [url('')], [url(''), { connectTo: { '127.0.0.1:143': '127.0.0.2:143' } }]],
  ['TLS option', [url(''), { tls: { rejectUnauthorized: false } }], [url('')]],
])('calls share a connection, but not with one that has another %s', async (_, first, second) => {
  const { resolve, server } = simulate();
  for (const call of [first, first, second, first, second]) await run(resolve(...call));
  expect(server.logins).toHaveLength(2);
});

test('a call that needs TLS does not get the open connection that has none', async () => {
  const server = await scripted((line) => (line.startsWith('LIST') ? ['$ OK Listed'] : undefined));
  await server.resolve('/');
  await failure(server.resolve('/', { starttls: 'required' }), 'TLS_REQUIRED', /not offer STARTTLS/);
  await failure(server.resolver.resolve(server.url.replace('imap', 'imaps')), 'TLS_FAILED', /does not start with TLS/);
});

test('every kind of result has memory of its own', async () => {
  const { url, urls } = await suite.mailbox([attachmentMessage(100).raw]);
  const { resolve, sign } = suite.resolver;
  const part = `${urls[0]}/;SECTION=2`;
  const signed = await sign(part, { access: 'user+alice' });
  for (const decode of [false, true]) {
    for (const each of [suite.server.url, url, urls[0], part, `${part}/;PARTIAL=4.8`, signed]) {
      const { length, buffer } = await resolve(each, { decode });
      expect([each, buffer.byteLength]).toEqual([each, length]);
    }
  }
});
