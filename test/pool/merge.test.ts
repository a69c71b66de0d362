import { getEventListeners } from 'node:events';
import { beforeAll, expect, test } from 'vitest';
import { fixture, plainMessage } from '../support/messages.js';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, readAll, useServer } from '../support/suite.js';

const suite = useServer();
const fetches = () => suite.proxy.commands().filter((command) => command.startsWith('UID FETCH'));
const message = (uid) => plainMessage(`uid ${uid}`);
const many = (uid) => `${suite.server.url}/many/;UID=${uid}`;
const upTo = (count, step = 1) => Array.from({ length: count }, (_, index) => 1 + index * step);

beforeAll(async () => {
  await suite.server.bulk('alice', 'many', 1000, (index) => message(index + 1));
  await suite.expunge('many', 1000);
});

test('100 URLs take one connection and one fetch, with a credentials function too', async () => {
  const credentials = async () => ({ host: 'localhost', user: 'alice', password: suite.server.passwords.alice });
  const uids = upTo(100).reverse();
  expect(await Promise.all(uids.map((uid) => suite.resolver.resolve(many(uid), { credentials })))).toEqual(
    uids.map(message),
  );
  expect(suite.proxy.commands().slice(1)).toEqual([
    'EXAMINE many',
    expect.stringMatching(/^UID FETCH 1:100 BODY.PEEK\[\]<0\.\d+>$/),
  ]);
  expect(suite.proxy.connections).toBe(1);
});

test('999 URLs take a few fetches, each bounded in bytes', async () => {
  expect(await Promise.all(upTo(999).map((uid) => suite.resolver.resolve(many(uid))))).toEqual(upTo(999).map(message));
  expect(fetches().length).toBeLessThanOrEqual(4);
  for (const command of fetches()) {
    const [, first, last, cap] = /(\d+):(\d+) .*<0\.(\d+)>/.exec(command);
    expect((last - first + 1) * cap).toBeLessThanOrEqual(32 * 2 ** 20);
  }
});

test('scattered UIDs keep each line within 1,000 bytes', async () => {
  const uids = upTo(500, 2);
  expect(await Promise.all(uids.map((uid) => suite.resolver.resolve(many(uid))))).toEqual(uids.map(message));
  expect(
    Math.max(
      ...suite.proxy
        .wire()
        .split('\n')
        .map(({ length }) => length),
    ),
  ).toBeLessThan(1000);
});

test('sections and ranges of one message take one fetch', async () => {
  const { urls } = await suite.mailbox([fixture('mime/nested.eml')]);
  const suffixes = [
    '/;SECTION=3.1',
    '/;SECTION=4.1',
    '/;SECTION=3.1/;PARTIAL=0.5',
    '/;SECTION=3.1/;PARTIAL=6.4',
    '/;PARTIAL=0.4',
  ];
  const parts = await Promise.all(suffixes.map((suffix) => suite.resolver.resolve(urls[0] + suffix)));
  expect(parts.map(String)).toEqual(['Inner text.', 'one =3D 1', 'Inner', 'text', 'From']);
  expect(fetches()).toHaveLength(1);
});

test('equal URLs are fetched once, into memory that callers do not share', async () => {
  const { urls } = await suite.mailbox([plainMessage('large', 100_000)]);
  for (const url of [many(7), urls[0]]) {
    suite.proxy.reset();
    const [first, second] = await Promise.all([suite.resolver.resolve(url), suite.resolver.resolve(url)]);
    expect(fetches()).toEqual([expect.stringMatching(/^UID FETCH \d BODY.PEEK\[\]$/)]);
    new Uint8Array(first.buffer).fill(0);
    expect(second.toString()).toMatch(/^From: /);
    expect([first.buffer.byteLength, second.buffer.byteLength]).toEqual([first.length, second.length]);
  }
});

test("one caller's failure or abort touches no other", async () => {
  const { resolve } = suite.resolver;
  const controller = new AbortController();
  suite.proxy.tamper = (chunk, { client }) => {
    if (chunk.includes('FETCH')) controller.abort('gone');
    client.write(chunk);
  };
  const [kept, twin] = await Promise.all([
    resolve(many(1)),
    resolve(many(2)),
    expect(resolve(many(2), { signal: controller.signal })).rejects.toBe('gone'),
    failure(resolve(many(2), { maxBytes: 5 }), 'TOO_LARGE'),
    failure(resolve(many(1000)), 'MESSAGE_NOT_FOUND'),
    failure(resolve(`${many(3)}/;SECTION=4`), 'PART_NOT_FOUND'),
    failure(resolve(many(4).replace('/;', ';UIDVALIDITY=1/;')), 'STALE_URL'),
  ]);
  expect([kept, twin]).toEqual([message(1), message(2)]);
});

test('calls that share a signal add one listener, and leave none', async () => {
  const { signal } = new AbortController();
  const calls = Promise.all(upTo(50).map((uid) => suite.resolver.resolve(many(uid), { signal })));
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  await calls;
  expect(getEventListeners(signal, 'abort')).toHaveLength(0);
});

test('messages at and past the cap of a merged fetch come whole', async () => {
  const messages = [2 ** 20 - 1, 2 ** 20, 2 ** 20 + 1, 6_000_000].map((size) => plainMessage(`size ${size}`, size));
  const { urls } = await suite.mailbox(messages);
  const results = await Promise.all(urls.map((url) => suite.resolver.resolve(url)));
  expect(results.map((bytes, index) => bytes.equals(messages[index]))).toEqual([true, true, true, true]);
  expect(fetches()[0]).toBe(`UID FETCH 2:5 BODY.PEEK[]<0.${2 ** 20}>`);
});

test('a server that ignores ranges still gives merged fetches whole', async () => {
  const body = 'x'.repeat(1_100_000);
  const rows = [...bodyReply(5, body).slice(0, -1), ...bodyReply(6, 'Hello')];
  const server = await scripted((line) => (line.startsWith('UID FETCH 5:6') ? rows : undefined));
  const results = await Promise.all([server.resolve('/INBOX/;UID=5'), server.resolve('/INBOX/;UID=6')]);
  expect(results.map(({ length }) => length)).toEqual([1_100_000, 5]);
});

test.each(['resolve', 'stream'])('a large %s lets small calls through on a single connection', async (call) => {
  const { urls } = await suite.mailbox([plainMessage('large', 14_000_000)]);
  const resolver = suite.resolverWith({ maxConnections: 1 });
  const order = [];
  let small;
  suite.proxy.tamper = (chunk, { client }) => {
    if (suite.proxy.bytes > 500_000) small ??= resolver.resolve(many(1)).then(() => order.push('small'));
    client.write(chunk);
  };
  const large = await (call === 'stream' ? readAll(resolver.stream(urls[0])) : resolver.resolve(urls[0]));
  order.push(large.length);
  expect(order).toEqual(['small', 14_000_000]);
});

test('fetches from several mailboxes share a flight, and one that is missing or stale costs no other', async () => {
  const boxes = [];
  for (const name of 'abcd') boxes.push(await suite.mailbox([plainMessage(`${name}1`), plainMessage(`${name}2`)]));
  const { resolve } = suite.resolverWith({ maxConnections: 1 });
  const urls = boxes.flatMap((box) => box.urls);
  const expected = [...'abcd'].flatMap((name) => [plainMessage(`${name}1`), plainMessage(`${name}2`)]);
  await resolve(urls[2]);
  suite.proxy.reset();
  expect(await Promise.all(urls.map((url) => resolve(url)))).toEqual(expected);
  expect(suite.proxy.roundTrips).toBe(1);

  const odd = [`${boxes[0].url}-missing/;UID=2`, `${boxes[0].url}/;UID=9`, `${boxes[1].url};UIDVALIDITY=1/;UID=2`];
  const outcomes = await Promise.all([...odd, ...urls].map((url) => resolve(url).catch(({ code }) => code)));
  expect(outcomes).toEqual(['MAILBOX_NOT_FOUND', 'MESSAGE_NOT_FOUND', 'STALE_URL', ...expected]);
});
