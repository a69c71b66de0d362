import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, readAll, useServer } from '../support/suite.js';

const suite = useServer();
const LARGE = plainMessage('large', 20_000_000);
const windows = () =>
  [...suite.proxy.wire().matchAll(/<(\d+)\.(\d+)>/g)].map(([, offset, length]) => [Number(offset), Number(length)]);

/** Reads a stream, and runs `disturb` once its first chunk is in. */
async function readDisturbed(stream, disturb) {
  const chunks = [];
  for await (const chunk of stream) if (chunks.push(chunk) === 1) await disturb();
  return Buffer.concat(chunks);
}

test('a stream gives the same bytes in windows that start small, grow, and follow on', async () => {
  const { urls } = await suite.mailbox([LARGE]);
  expect((await readAll(suite.resolver.stream(urls[0]))).equals(LARGE)).toBe(true);
  const asked = windows();
  expect(asked.slice(0, 3).map(([, length]) => length / 1024)).toEqual([256, 4096, 4096]);
  expect(asked.slice(1).map(([offset]) => offset)).toEqual(
    asked.slice(0, -1).map(([offset, length]) => offset + length),
  );
  expect(suite.proxy.connections).toBe(1);
});

test('a stream takes every kind of URL, and a size that ends on a window', async () => {
  const { url, urls } = await suite.mailbox([
    plainMessage('exact', 256 * 1024),
    plainMessage('more', 900_000),
    plainMessage('twice', 512 * 1024),
  ]);
  const { stream, resolve } = suite.resolver;
  for (const each of [
    suite.server.url,
    url,
    `${url}?SEEN`,
    urls[0],
    urls[2],
    `${urls[1]}/;SECTION=TEXT/;PARTIAL=9.300000`,
    `${urls[0]}/;PARTIAL=999999`,
  ]) {
    expect((await readAll(stream(each))).equals(await resolve(each))).toBe(true);
  }
  expect(await readAll(stream(urls[1], { maxBytes: 10 }))).toHaveLength(900_000);
});

test('an unread stream fetches only a window ahead, holds no connection, and does not time out', async () => {
  const { urls } = await suite.mailbox([LARGE, plainMessage('small')]);
  const resolver = suite.resolverWith({ maxConnections: 1 });
  const stream = resolver.stream(urls[0], { timeout: 1500 });
  await once(stream, 'readable');
  expect(await resolver.resolve(urls[1])).toEqual(plainMessage('small'));
  await sleep(1600);
  expect(suite.proxy.bytes).toBeLessThan(4_500_000);
  expect((await readAll(stream)).equals(LARGE)).toBe(true);
});

test('leaving a stream early stops its fetches', async () => {
  const { urls } = await suite.mailbox([LARGE]);
  for await (const chunk of suite.resolver.stream(urls[0])) if (chunk.length > 0) break;
  await vi.waitFor(() => {
    const { connections, idle, queued } = suite.resolver.stats();
    expect([connections - idle, queued]).toEqual([0, 0]);
  }, 10_000);
  expect(windows().length).toBeLessThanOrEqual(3);
});

test('a stream resumes at its offset after a lost connection, once UIDVALIDITY is confirmed', async () => {
  const { name, url } = await suite.mailbox([LARGE]);
  suite.proxy.tamper = (chunk, { client, index, received }) =>
    index === 0 && received > 3_000_000 ? client.destroy() : client.write(chunk);
  expect((await readAll(suite.resolver.stream(`${url}/;UID=2`))).equals(LARGE)).toBe(true);
  const commands = suite.proxy.commands();
  const again = commands.findLastIndex((command) => command.startsWith('AUTHENTICATE'));
  expect(commands.slice(again + 1, again + 3)).toEqual([`EXAMINE ${name}`, commands[again - 1]]);
  expect(commands[again - 1]).toContain('<262144.');
});

test('a stream does not resume in a mailbox that was made anew', async () => {
  const { name, url } = await suite.mailbox([LARGE]);
  const read = readDisturbed(suite.resolver.stream(`${url}/;UID=2`), async () => {
    await (await suite.server.admin()).mailboxDelete(name);
    await suite.mailbox([plainMessage('other', 20_000_000)], name);
    suite.proxy.dropAll();
  });
  await failure(read, 'STALE_URL');
});

test('a message expunged in the middle of a stream comes whole or fails', async () => {
  const { name, urls } = await suite.mailbox([LARGE]);
  const read = readDisturbed(suite.resolver.stream(urls[0]), () => suite.expunge(name, 2));
  expect(['MESSAGE_NOT_FOUND', true]).toContain(
    await read.then(
      (bytes) => bytes.equals(LARGE),
      ({ code }) => code,
    ),
  );
});

test('every failure is the error of the stream, and waits for a listener', async () => {
  const bad = suite.resolver.stream('nonsense');
  await sleep(5);
  await failure(readAll(bad), 'INVALID_URL');
  const [error] = await once(suite.resolver.stream(`${suite.server.url}/INBOX/;UID=1`), 'error');
  expect(error.code).toBe('MESSAGE_NOT_FOUND');
});

test('an abort, or closing the resolver, fails a stream under way', async () => {
  const { urls } = await suite.mailbox([LARGE]);
  const controller = new AbortController();
  const reason = new Error('enough');
  const aborted = readDisturbed(suite.resolver.stream(urls[0], { signal: controller.signal }), () =>
    controller.abort(reason),
  );
  await expect(aborted).rejects.toBe(reason);
  await failure(readDisturbed(suite.resolver.stream(urls[0]), suite.resolver.close), 'CLOSED');
});

test('on a slow link, the next window is asked for before the last has come, on the same connection', async () => {
  const { urls } = await suite.mailbox([LARGE]);
  // The third window is held back until the fourth has been asked for.
  const held = [];
  suite.proxy.tamper = (chunk, { client, received }) =>
    received > 5_000_000 && (windows().length < 4 || held.length > 0)
      ? held.push([client, chunk])
      : client.write(chunk);
  const read = readAll(suite.resolver.stream(urls[0]));
  await vi.waitFor(() => expect(windows().length).toBeGreaterThanOrEqual(4), 20_000);
  for (const [client, chunk] of held.splice(0)) client.write(chunk);
  expect((await read).equals(LARGE)).toBe(true);
  expect([suite.proxy.connections, suite.resolver.stats().idle]).toEqual([1, 1]);
});
