import { describe, expect, test } from 'vitest';
import { messageOf } from './mail-server.js';
import { login, MINUTE, outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';

function abortAfter(milliseconds) {
  const controller = new AbortController();
  setTimeout(() => controller.abort('enough'), milliseconds);
  return controller.signal;
}

/** Sends UID 1 as 120,000 bytes in the course of a minute, and never answers for UID 2. */
async function slowDownload(command, { socket }) {
  if (command.startsWith('UID FETCH 2')) return silence();
  if (!command.startsWith('UID FETCH 1')) return undefined;
  socket.write(`* 1 FETCH (UID 1 BODY[]${command.includes('<') ? '<0>' : ''} {120000}\r\n`);
  for (let piece = 0; piece < 120; piece++) await sleep(500).then(() => socket.write('x'.repeat(1000)));
  return [')', '$ OK Fetched'];
}

test('later callers get through when the first dial hangs for a patient one, and so does that one', async () => {
  const { resolve, server } = simulate((_, { index }) => (index === 0 ? silence() : undefined));
  const patient = outcome(resolve(url('INBOX/;UID=1'), { timeout: 10 * MINUTE }));
  await run(sleep(SECOND));
  const later = await run(times(5, (uid) => outcome(resolve(url(`INBOX/;UID=${uid}`), { timeout: 5 * SECOND }))));
  expect([...later, await run(patient)].filter(({ error, took }) => error || took > 6 * SECOND)).toEqual([]);
  expect(server.peers.length).toBeLessThanOrEqual(3);
});

describe.each([
  ['timeout', () => ({ timeout: SECOND }), expect.objectContaining({ code: 'TIMEOUT' })],
  ['abort', () => ({ signal: abortAfter(SECOND) }), 'enough'],
])("one caller's %s does not fail another, at a server that is slow to answer", (_, options, reason) => {
  test.each(['greeting', 'AUTHENTICATE', 'EXAMINE', 'UID'])('%s', async (point) => {
    const { resolve, server } = simulate((command) => (command.startsWith(point) ? sleep(5 * SECOND) : undefined));
    const calls = [outcome(resolve(url('INBOX/;UID=1'), options())), outcome(resolve(url('INBOX/;UID=2')))];
    const [hasty, other] = await run(Promise.all(calls));
    expect([hasty.error, other.error ?? other.value]).toEqual([reason, messageOf('alice', 'INBOX', 2)]);
    expect(server.peers.length).toBeLessThanOrEqual(3);
  });
});

test('a hasty caller does not get a warm connection taken for dead under a patient one', async () => {
  let slow = false;
  const { resolve, server } = simulate(() => (slow ? sleep(2 * SECOND) : undefined));
  await run(resolve(url('INBOX/;UID=1')));
  slow = true;
  const calls = [100, 30_000].map((timeout, index) => outcome(resolve(url(`INBOX/;UID=${index + 1}`), { timeout })));
  expect((await run(Promise.all(calls))).map(({ code }) => code)).toEqual(['TIMEOUT', undefined]);
  expect(server.peers.length).toBeLessThanOrEqual(2);
});

test('C is served when A aborts while B downloads and C waits', async () => {
  const { resolve, server } = simulate(slowDownload, { maxConnections: 2, timeout: 10 * SECOND });
  const b = outcome(resolve(url('b/;UID=1')));
  const a = outcome(resolve(url('a/;UID=2'), { signal: abortAfter(2 * SECOND) }));
  await run(sleep(SECOND));
  // This download takes the place that A leaves.
  const next = outcome(resolve(url('next/;UID=1')));
  const c = outcome(resolve(url('c/;UID=3')));
  const results = await run(Promise.all([a, b, next, c]));
  expect(results.map(({ error }) => error)).toEqual(['enough', undefined, undefined, undefined]);
  expect(results[3].took).toBeGreaterThan(10 * SECOND);
  expect(server.logins).toHaveLength(3);
});

test.each([
  ['maxTotalConnections', 'bob', login('right', 'bob')],
  ['maxConnections', 'alice', login('another')],
])('a call that waits on %s makes progress while the download before it does', async (cap, user, credentials) => {
  const { resolve, server } = simulate(slowDownload, { [cap]: 1, timeout: 10 * SECOND });
  const download = resolve(url('INBOX/;UID=1'));
  await run(sleep(SECOND));
  const waiting = outcome(resolve(url('INBOX/;UID=3', user), { credentials }));
  const [{ length }, { value, error }] = await run(Promise.all([download, waiting]));
  expect([length, error ?? value]).toEqual([120_000, messageOf(user, 'INBOX', 3)]);
  expect(server.logins).toHaveLength(2);
});

test('a call that waits behind one that makes no progress has its own timeout', async () => {
  const { resolve } = simulate(slowDownload, { maxTotalConnections: 1 });
  const stuck = outcome(resolve(url('INBOX/;UID=2'), { timeout: 10 * MINUTE }));
  await run(sleep(SECOND));
  expect(await run(outcome(resolve(url('INBOX', 'bob'))))).toMatchObject({ code: 'TIMEOUT', took: 30 * SECOND });
  expect((await run(stuck)).code).toBe('TIMEOUT');
});

test("a silent server's calls time out, however much progress other accounts make", async () => {
  const script = (command, peer) => (peer.socket.port === 1 ? silence() : slowDownload(command, peer));
  const { resolve } = simulate(script, { timeout: 10 * SECOND, maxTotalConnections: 2 });
  const download = resolve(url('INBOX/;UID=1'));
  const stuck = await run(times(20, () => outcome(resolve(url('INBOX', 'bob', 1)))));
  expect(stuck.filter(({ code, took }) => code !== 'TIMEOUT' || took > 11 * SECOND)).toEqual([]);
  await run(download);
});

test('40 times as many accounts as connections are all served, with one login each, long after the timeout', async () => {
  const { resolve, server } = simulate(undefined, { maxTotalConnections: 10, latency: 300 });
  const results = await run(times(400, (number) => outcome(resolve(url('INBOX/;UID=1', `user${number}`)))));
  expect(results.filter(({ value }, index) => !value?.equals(messageOf(`user${index + 1}`, 'INBOX', 1)))).toHaveLength(
    0,
  );
  expect(results.at(-1).took).toBeGreaterThan(MINUTE);
  expect(server.peers).toHaveLength(400);
});
