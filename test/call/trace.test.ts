import { AsyncLocalStorage } from 'node:async_hooks';
import { tracingChannel } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, readAll, toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const channel = tracingChannel('imap-url:call');
const raw = plainMessage('a', 50_000);
let box;
beforeAll(async () => void (box = await suite.mailbox([raw, raw])));

function subscribe() {
  const events = [];
  const names = ['start', 'end', 'asyncStart', 'asyncEnd', 'error'];
  const handlers = Object.fromEntries(names.map((name) => [name, (context) => events.push({ name, ...context })]));
  channel.subscribe(handlers);
  onTestFinished(() => void channel.unsubscribe(handlers));
  return { events, ends: () => events.filter(({ name }) => name === 'asyncEnd') };
}

test.each([
  ['resolve', 1, ({ resolve }, url) => resolve(url)],
  ['stream', 1, ({ stream }, url) => readAll(stream(url))],
  ['fetch', 1, async ({ fetch }, url) => (await fetch(url)).arrayBuffer()],
  ['list', 1, ({ list }) => toArray(list(box.url))],
  ['flag', 2, ({ flag }, url) => flag(url, { add: ['\\Seen'] })],
  [
    'watch',
    2,
    ({ watch }) => (async (events) => (await events.next(), events.return()))(watch(box.url, { after: 'start' })),
  ],
])('%s is traced from start to end, with its %i round trips', async (call, roundTrips, run) => {
  await suite.resolver.count(box.url);
  const { events, ends } = subscribe();
  suite.proxy.reset();
  await run(suite.resolver, box.urls[0]);
  expect(events.map(({ name }) => name)).toEqual(['start', 'end', 'asyncStart', 'asyncEnd']);
  const url = ['list', 'watch'].includes(call) ? box.url : box.urls[0];
  expect(ends()).toEqual([
    { name: 'asyncEnd', call, url, waitedMs: expect.any(Number), roundTrips, bytes: expect.any(Number), retries: 0 },
  ]);
  expect([suite.proxy.roundTrips, Math.abs(ends()[0].bytes - suite.proxy.bytes) < 3]).toEqual([roundTrips, true]);
});

test('calls that share a command share its bytes, and a login counts as waiting', async () => {
  const { ends } = subscribe();
  suite.proxy.tamper = (chunk, link) =>
    link.received === 0 ? setTimeout(() => link.client.write(chunk), 50) : link.client.write(chunk);
  await Promise.all(box.urls.map((url) => suite.resolver.resolve(url)));
  expect(
    ends().map(({ roundTrips, bytes, waitedMs }) => [roundTrips, Math.round(bytes / raw.length), waitedMs > 40]),
  ).toEqual(Array(2).fill([1, 1, true]));
});

test('a retry is counted', async () => {
  const { ends } = subscribe();
  suite.proxy.tamper = (chunk, { client, index }) =>
    index === 0 && chunk.includes('FETCH') ? client.destroy() : client.write(chunk);
  await suite.resolver.resolve(box.urls[0]);
  expect(ends()).toMatchObject([{ retries: 1, roundTrips: 2 }]);
});

test('a failure is published, also where it becomes a status', async () => {
  const { events, ends } = subscribe();
  const error = await failure(suite.resolver.resolve(`${box.url}/;UID=9`), 'MESSAGE_NOT_FOUND');
  expect([events[2].name, events[2].error]).toEqual(['error', error]);
  await suite.resolver.fetch(`${box.url}/;UID=9`);
  expect(ends()[1].error.code).toBe('MESSAGE_NOT_FOUND');
});

test('no password or token is published or logged', async () => {
  const { events } = subscribe();
  const token = 'a1'.repeat(20);
  const logger = { debug: (fields) => events.push(fields), warn() {} };
  const { resolve } = suite.resolverWith({ logger });
  for (const url of [
    box.urls[0].replace('alice', 'alice:hunter2'),
    `${box.urls[0]};URLAUTH=authuser:internal:${token}`,
    'imap://a:hunter2@b:c',
  ]) {
    await resolve(url).catch(() => {});
  }
  expect(events.filter(({ name }) => name === 'asyncEnd')).toHaveLength(3);
  expect(inspect(events, { depth: 9 })).not.toMatch(new RegExp(`hunter2|${token}`));
});

test('a store that is bound to the start holds for the credentials function', async () => {
  const store = new AsyncLocalStorage();
  channel.start.bindStore(store, ({ call }) => call);
  onTestFinished(() => void channel.start.unbindStore(store));
  let seen;
  const credentials = () => ((seen = store.getStore()), suite.options.credentials.find(({ user }) => user === 'alice'));
  await suite.resolver.count(box.url, { credentials });
  expect(seen).toBe('count');
});

test("the log has a connection's opening, login and closing, and each call's end", async () => {
  const lines = [];
  const logger = { debug: (fields, message) => message === 'imap command' || lines.push([message, fields]), warn() {} };
  const resolver = suite.resolverWith({ logger });
  await resolver.count(box.url);
  await resolver.close();
  const ms = expect.any(Number);
  expect(lines).toMatchObject([
    ['imap connection opened', { ms, user: 'alice' }],
    ['imap login', { ms }],
    ['imap call', { call: 'count', url: box.url, ms, waitedMs: ms, roundTrips: 1, bytes: ms, retries: 0 }],
    ['imap connection closed', { reason: 'the resolver was closed' }],
  ]);
});
