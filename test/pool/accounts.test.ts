import { expect, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const suite = useServer({
  kind: 'dovecot',
  urlauth: true,
  mechanisms: ['PLAIN', 'OAUTHBEARER'],
  config: 'mail_max_userip_connections = 2',
});
const council = (user) => `imap://${user}@localhost:${suite.server.port}/gray-council`;
const logins = () => suite.proxy.commands().filter((command) => command.startsWith('AUTHENTICATE')).length;

test("twelve wrong passwords that wait for their refusal do not hold up the owner's call", async () => {
  const { urls } = await suite.mailbox([plainMessage('mine')]);
  const { resolve } = suite.resolver;
  await resolve(urls[0]);
  // In place of Dovecot's delay, the refusals wait until the owner has been served.
  const held = [];
  suite.proxy.tamper = (chunk, { client }) =>
    chunk.includes('AUTHENTICATIONFAILED') ? held.push(() => client.write(chunk)) : client.write(chunk);
  const guesses = Array.from({ length: 12 }, (_, guess) =>
    failure(
      resolve(urls[0], { credentials: { host: 'localhost', user: 'alice', password: `${guess}` } }),
      'AUTH_FAILED',
    ),
  );
  await vi.waitFor(() => expect(held).not.toHaveLength(0), 10_000);
  expect(await resolve(urls[0], { timeout: 10_000 })).toEqual(plainMessage('mine'));
  suite.proxy.tamper = undefined;
  for (const release of held) release();
  await Promise.all(guesses);
  expect(logins()).toBe(13);
});

test('an expired token is replaced, at the cost of one refused login for a whole burst', async () => {
  const [expired, fresh] = [-60, 3600].map((expiresIn) => suite.server.accessToken('bob', { expiresIn }));
  const credentials = ({ host, user, refused }) => ({ host, user, accessToken: refused ? fresh : expired });
  const { resolve } = suite.resolverWith({ credentials, maxConnections: 1 });
  const messages = await Promise.all(Array.from({ length: 20 }, () => resolve(`${council('bob')}/;UID=20`)));
  expect(new Set(messages.map(String))).toEqual(new Set([expect.stringMatching(/^From: /m)]));
  expect(logins()).toBe(2);
});

test("Dovecot's limit of two connections fails none of 200 searches, and is run into once", async () => {
  const search = (_, index) => suite.resolver.resolve(`${council('john')}?UID%20${index + 1}`);
  const lists = await Promise.all(Array.from({ length: 200 }, search));
  expect(lists.filter(({ length }) => length > 0)).toHaveLength(3);
  expect(logins()).toBeLessThanOrEqual(3);
});

test('a signed URL that spells a throttle in escapes does not make the account wait', async () => {
  const { resolve } = suite.resolver;
  const path = `Back%6Fff%20Time%209999999/;UID=1;URLAUTH=user+alice:internal:${'0'.repeat(42)}`;
  await failure(resolve(`${suite.server.url}/${path}`), 'URLAUTH_DENIED');
  expect(await resolve(`${council('alice')}/;UID=20`)).not.toHaveLength(0);
});
