// The pool's times and sizes. docs/accounts.md gives their outcomes, and docs/limits.md those that are limits.
import { expect, test } from 'vitest';
import { throttle } from './mail-server.js';
import { HOUR, login, outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';

const on = (start, reply) => (command, peer) => (command.startsWith(start) ? reply(peer) : undefined);
const dialTimes = ({ peers }) => peers.map(({ socket }) => socket.dialledAt - peers[0].socket.dialledAt);

test('a wait counts for an hour at most', async () => {
  const { resolve } = simulate(on('UID', () => [throttle(1e15)]));
  expect((await run(outcome(resolve(url('INBOX'))))).error.retryAfter).toBe(HOUR);
});

test('a call fails after two waits that have not helped', async () => {
  const { resolve, server } = simulate(on('UID', () => [throttle(100)]));
  const { code, error } = await run(outcome(resolve(url('INBOX'))));
  expect([code, error.retryAfter, server.count(/^UID/)]).toEqual(['SERVER_REFUSED', 100, 3]);
});

test('a refused further connection is tried again after 30 seconds', async () => {
  const script = (command, { index }) =>
    index > 0 ? ['* BYE Too many'] : command.startsWith('UID') ? sleep(90) : undefined;
  const { resolve, server } = simulate(script);
  await run(times(400, () => resolve(url('INBOX?UID%201'))));
  expect(dialTimes(server).map((time) => Math.round(time / SECOND))).toEqual([0, 0, 30]);
});

test('a login that hangs gets another beside it after 10 seconds', async () => {
  const { resolve, server } = simulate((_, { index }) => (index === 0 ? silence() : undefined));
  await run(resolve(url('INBOX'), { timeout: HOUR }));
  expect(dialTimes(server)).toEqual([0, 10 * SECOND]);
});

test('the pauses between broken connections double from the third on, up to 4 seconds', async () => {
  const { resolve, server } = simulate(
    on('UID', () => ['* BYE Broken']),
    { maxConnections: 1 },
  );
  await run(times(4, () => outcome(resolve(url('INBOX')))));
  const pauses = dialTimes(server).map((time, index, all) => Math.floor((all[index + 1] - time) / 100) / 10);
  expect(pauses.slice(0, 10)).toEqual([0, 0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 4, 4]);
});

test('the calls fail after five logins that serve nothing', async () => {
  const { resolve, server } = simulate(
    on('EXAMINE', () => ['* BYE Broken']),
    { maxConnections: 1 },
  );
  const results = await run(times(50, () => outcome(resolve(url('INBOX')))));
  expect([...new Set(results.map(({ code }) => code)), server.logins.length]).toEqual(['CONNECTION_LOST', 5]);
});

test.each([
  ['maxTotalConnections', 'bob', 20, 250],
  ['maxTotalConnections', 'bob', 500, 2000],
  ['maxConnections', 'alice', 500, 2000],
  ['maxConnections', 'alice', 3000, 5000],
])('under %s, %s waits for a busy connection whose login took %i ms, for %i ms', async (limit, user, took, kept) => {
  const script = (command) => on('AUTH', () => sleep(took - 20))(command) ?? on('UID', () => sleep(40))(command);
  const { resolve, server } = simulate(script, { [limit]: 1, credentials: login('right') });
  const busy = times(120, () => resolve(url('INBOX?UID%201')));
  await run(Promise.all([busy, resolve(url('INBOX', user), { credentials: login('other', user) })]));
  expect(Math.floor((dialTimes(server)[1] - took) / 50) * 50).toBe(kept);
});

test.each([
  ['comes soon', 1, { pause: 200, pieces: 10 }],
  ['is silent for a second', 2, { pause: 1500, pieces: 1 }],
  ['takes five seconds', 2, { pause: 200, pieces: 30 }],
  ['may be more than 16 MiB', 2, { pause: 100, pieces: 1, maxBytes: 17 * 2 ** 20 }],
])('after an abort, a reply that %s makes for %i logins', async (_, logins, { pause, pieces, maxBytes = 2 ** 20 }) => {
  const controller = new AbortController();
  const drip = async ({ socket }) => {
    socket.write(`* 1 FETCH (UID 1 BODY[] {${1000 * pieces}}\r\n`);
    controller.abort('enough');
    for (let piece = 0; piece < pieces; piece++) await sleep(pause).then(() => socket.write('x'.repeat(1000)));
    return [')', '$ OK Fetched'];
  };
  const { resolve, server } = simulate(on('UID FETCH', drip));
  await run(outcome(resolve(url('INBOX/;UID=1'), { signal: controller.signal, maxBytes })));
  await run(sleep(10 * SECOND));
  await run(resolve(url('INBOX')));
  expect(server.logins).toHaveLength(logins);
});
