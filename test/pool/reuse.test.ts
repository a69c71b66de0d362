import { describe, expect, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const EXTRA_USERS = Object.fromEntries([1, 2, 3, 4, 5, 6].map((number) => [`user${number}`, `password-${number}`]));
const suite = useServer({ users: EXTRA_USERS });
const council = (user) => `imap://${user}@localhost:${suite.server.port}/gray-council/;UID=20`;
const logins = () => suite.proxy.commands().filter((command) => command.startsWith('AUTHENTICATE')).length;

describe('a reused connection answers as a new one would, after another client', () => {
  async function warm() {
    const box = await suite.mailbox([plainMessage('old')]);
    await suite.resolver.resolve(box.urls[0]);
    return { ...box, admin: await suite.server.admin() };
  }

  test('adds a message', async () => {
    const { name, url, urls } = await warm();
    const added = await suite.server.append(name, plainMessage('new'));
    expect(await suite.resolver.resolve(added)).toEqual(plainMessage('new'));
    const third = await suite.server.append(name, plainMessage('third'));
    expect((await suite.resolver.resolve(url)).toString()).toBe(`${urls[0]}\r\n${added}\r\n${third}\r\n`);
    expect(suite.proxy.connections).toBe(1);
  });

  test('expunges the message', async () => {
    const { name, urls } = await warm();
    await suite.expunge(name, 2);
    await failure(suite.resolver.resolve(urls[0]), 'MESSAGE_NOT_FOUND');
  });

  test.each(['mailboxDelete', 'mailboxRename'])('takes the mailbox away by %s', async (method) => {
    const { name, urls, admin } = await warm();
    await admin[method](name, `${name}-moved`);
    await failure(suite.resolver.resolve(urls[0]), 'MAILBOX_NOT_FOUND');
  });

  test.each(['mailboxDelete', 'mailboxRename'])('makes the mailbox anew after %s', async (method) => {
    const { name, url, urls, admin } = await warm();
    await admin[method](name, `${name}-moved`);
    await suite.mailbox([plainMessage('new')], name);
    const [stale, current] = [suite.resolver.resolve(urls[0]), suite.resolver.resolve(`${url}/;UID=2`)];
    await failure(stale, 'STALE_URL');
    expect(await current).toEqual(plainMessage('new'));
  });
});

test('a connection serves only callers who present the same login and settings', async () => {
  const { resolve } = suite.resolver;
  const credentials = { host: 'localhost', user: 'alice', password: suite.server.passwords.alice };
  await resolve(council('alice'), { tls: { ca: [Buffer.from('a')] } });
  await resolve(council('alice'), { tls: { ca: [Buffer.from('a')] }, credentials });
  expect(logins()).toBe(1);

  const wrong = { credentials: { ...credentials, password: 'wrong' }, tls: { ca: [Buffer.from('a')] } };
  await failure(resolve(council('alice'), wrong), 'AUTH_FAILED');
  await failure(resolve(council('alice'), { credentials: [] }), 'CREDENTIALS_REQUIRED');
  await failure(resolve(council('alice'), { starttls: 'required' }), 'TLS_REQUIRED');
  suite.proxy.reset();
  const tls = { ca: 'b' };
  await resolve(council('alice'), { tls });
  await resolve(council('alice'), { tls: Object.assign(tls, { rejectUnauthorized: false }) });
  await resolve(council('bob'));
  await resolve(council('').replace('@', ''));
  expect(logins()).toBe(4);
});

test('connections keep to their mailboxes', async () => {
  const boxes = [await suite.mailbox([plainMessage('a')]), await suite.mailbox([plainMessage('b')])];
  const { resolve, stats } = suite.resolver;
  // The first connection's fetch is held back, so the second mailbox gets a connection of its own.
  const held = [];
  suite.proxy.tamper = (chunk, link) =>
    link.index === 0 && chunk.includes('FETCH') ? held.push([link, chunk]) : link.client.write(chunk);
  const first = resolve(boxes[0].urls[0]);
  await vi.waitFor(() => expect(held).toHaveLength(1), 10_000);
  await resolve(boxes[1].urls[0]);
  held[0][0].client.write(held[0][1]);
  await first;

  const served = [];
  suite.proxy.tamper = (chunk, link) => {
    if (chunk.includes('FETCH')) served.push(link.index);
    link.client.write(chunk);
  };
  for (const index of [1, 0, 0, 1]) await resolve(boxes[index].urls[0]);
  expect(served).toEqual([1, 0, 0, 1]);
  expect(stats().connections).toBe(2);
});

test('30 searches of one user stay within maxConnections, however the URLs ask to log in', async () => {
  const urls = Array.from({ length: 30 }, (_, index) =>
    council(['alice', 'alice;AUTH=PLAIN', 'alice;AUTH=LOGIN'][index % 3]).replace('/;UID=20', `?UID%20${index + 1}`),
  );
  const { resolve, stats } = suite.resolverWith({ maxConnections: 2 });
  let most = 0;
  suite.proxy.tamper = (chunk, { client }) => {
    most = Math.max(most, stats().connections);
    client.write(chunk);
  };
  const lists = await Promise.all(urls.map((url) => resolve(url)));
  expect(lists.filter(({ length }) => length > 0)).toHaveLength(3);
  expect(most).toBe(2);
});

test("a server's own limit on connections fails no call", async () => {
  suite.proxy.tamper = (chunk, { client, index }) =>
    index === 0 ? client.write(chunk) : client.end('* BYE Too many\r\n');
  const url = council('alice').replace('/;UID=20', '?ALL');
  expect(await Promise.all(Array.from({ length: 50 }, () => suite.resolver.resolve(url)))).toHaveLength(50);
  expect(suite.proxy.connections).toBe(2);
});

test('accounts take turns under the total cap', async () => {
  const { resolve } = suite.resolverWith({ maxTotalConnections: 1 });
  let waiting = true;
  const hog = Array.from({ length: 5 }, async () => {
    while (waiting) await resolve(council('alice').replace('/;UID=20', '?ALL'));
  });
  const others = await Promise.all(Object.keys(EXTRA_USERS).map((user) => resolve(council(user))));
  waiting = false;
  await Promise.all(hog);
  expect(others).toHaveLength(6);
});

test('a full queue is BUSY, and only for the account that filled it', async () => {
  const { resolve } = suite.resolverWith({ maxQueued: 3 });
  const calls = [1, 2, 3].map(() => resolve(council('alice')));
  const other = resolve(council('bob'));
  await failure(resolve(council('alice')), 'BUSY', /limit of 3 requests.*maxQueued/);
  expect(await Promise.all([...calls, other])).toHaveLength(4);
});

test('the queue has a bound for all accounts together', async () => {
  const { resolve } = suite.resolverWith({ maxQueued: 1 });
  const users = Object.keys(suite.server.passwords);
  const calls = users.slice(0, 10).map((user) => resolve(council(user)));
  await failure(resolve(council(users[10])), 'BUSY', /limit of 10 requests/);
  await Promise.all(calls);
});

test('a wrong password is tried once for a whole burst', async () => {
  const credentials = { host: 'localhost', user: 'alice', password: 'wrong' };
  await Promise.all(
    Array.from({ length: 20 }, () => failure(suite.resolver.resolve(council('alice'), { credentials }), 'AUTH_FAILED')),
  );
  expect(logins()).toBe(1);
});

test('an idle connection is closed after idleTimeout, with LOGOUT', async () => {
  const resolver = suite.resolverWith({ idleTimeout: 10 });
  await resolver.resolve(council('alice'));
  await vi.waitFor(() => expect(suite.proxy.links.size).toBe(0), 10_000);
  expect(resolver.stats().connections).toBe(0);
  expect(suite.proxy.wire()).toMatch(/ LOGOUT\r\n$/);
});

test.each([
  ['was reset', () => suite.proxy.links.forEach(({ client }) => client.resetAndDestroy())],
  [
    'is reset when used',
    () =>
      (suite.proxy.tamper = (chunk, { client, index }) =>
        index === 0 ? client.resetAndDestroy() : client.write(chunk)),
  ],
  ['went silent', () => (suite.proxy.tamper = (chunk, { client, index }) => index === 0 || client.write(chunk))],
])('an idle connection that %s is replaced unnoticed', async (_, kill) => {
  const before = await suite.resolver.resolve(council('alice'));
  kill();
  expect(await suite.resolver.resolve(council('alice'), { timeout: 4000 })).toEqual(before);
  expect(suite.proxy.connections).toBe(2);
});

test('disposal lets calls finish, closes the connections, and refuses new calls', async () => {
  const resolver = suite.resolverWith();
  const pending = resolver.resolve(council('alice'));
  await resolver[Symbol.asyncDispose]();
  expect((await pending).length).toBeGreaterThan(0);
  expect(resolver.stats()).toEqual({ connections: 0, idle: 0, queued: 0 });
  await failure(resolver.resolve(council('alice')), 'CLOSED', /createResolver/);
  await vi.waitFor(() => expect(suite.proxy.links.size).toBe(0), 10_000);
});
