import { describe, expect, test } from 'vitest';
import { messageOf, throttle } from './mail-server.js';
import { login, MINUTE, outcome, run, SECOND, simulate, sleep, times, url } from './simulation.js';

/** Refuses alice's commands that match, from the first of them until `wait` has passed. */
function throttling(pattern, wait, more = []) {
  let until;
  return (command, { user }) => {
    if (user !== 'alice' || !pattern.test(command)) return undefined;
    until ??= performance.now() + wait;
    return performance.now() < until ? [throttle(until - performance.now()), ...more] : undefined;
  };
}

describe.each([
  ['a search, and hangs up', /^UID/, ['* BYE Connection closed. 14']],
  ['a search', /^UID/, []],
  ['EXAMINE', /^EXAMINE/, []],
  ['the login', /^AUTHENTICATE/, ['* BYE Connection closed. 14']],
])('a server that throttles %s', (_, pattern, more) => {
  const search = (resolve, options) => (uid) => outcome(resolve(url(`INBOX?UID%20${uid}`), options));

  test('fails 30 calls at once if the wait is past their timeout, and gets few logins', async () => {
    const { resolve, server } = simulate(throttling(pattern, 89_117, more));
    for (const { code, error, took } of await run(times(30, search(resolve)))) {
      expect([code, error.serverText]).toEqual(['SERVER_REFUSED', expect.stringMatching(/throttled/)]);
      expect(error.retryAfter).toBeGreaterThan(88_000);
      expect(error.retryAfter).toBeLessThanOrEqual(89_117);
      expect(took).toBeLessThan(SECOND);
    }
    expect(server.logins.length).toBeLessThanOrEqual(4);
  });

  test('hears nothing until the wait is over, if that fits the timeout, and then serves all', async () => {
    const { resolve, server } = simulate(throttling(pattern, 20 * SECOND, more));
    const calls = times(30, search(resolve));
    await run(sleep(SECOND));
    const heard = [server.peers.length, server.commands.length];
    await run(sleep(18 * SECOND));
    expect([server.peers.length, server.commands.length]).toEqual(heard);
    expect((await run(calls)).filter(({ error, took }) => error || took > 22 * SECOND)).toEqual([]);
    expect(server.logins.length).toBeLessThanOrEqual(8);
  });

  test('is waited for by each call according to its own timeout', async () => {
    const { resolve } = simulate(throttling(pattern, 20 * SECOND, more));
    const calls = [5, 60, 5, 60].map((seconds) => search(resolve, { timeout: seconds * SECOND })(1));
    const results = (await run(Promise.all(calls))).map(({ code, took }) => [code, Math.floor(took / SECOND)]);
    expect(results).toEqual(
      [0, 1].flatMap(() => [
        ['SERVER_REFUSED', 0],
        [undefined, 20],
      ]),
    );
  });
});

test('a later call learns what is left of the wait without asking, whatever its secret; others are served', async () => {
  const { resolve, server } = simulate(throttling(/^UID/, 5 * MINUTE, ['* BYE Closed']));
  await run(outcome(resolve(url('INBOX'))));
  await run(sleep(MINUTE));
  const before = server.peers.length;
  for (const credentials of [login('right'), login('another')]) {
    const { code, error } = await run(outcome(resolve(url('INBOX/;UID=1'), { credentials })));
    expect([code, Math.round(error?.retryAfter / SECOND)]).toEqual(['SERVER_REFUSED', 240]);
  }
  expect(server.peers).toHaveLength(before);
  expect(await run(resolve(url('INBOX/;UID=1', 'bob')))).toEqual(messageOf('bob', 'INBOX', 1));
  await run(sleep(4 * MINUTE));
  expect(await run(resolve(url('INBOX/;UID=1')))).toEqual(messageOf('alice', 'INBOX', 1));
});

test('fetchImapUrl passes the wait on as Retry-After, in seconds rounded up', async () => {
  const { fetch } = simulate(throttling(/^UID/, 89_117));
  const response = await run(fetch(url('INBOX/;UID=1')));
  expect([await response.text(), response.headers.get('Retry-After')]).toEqual(['SERVER_REFUSED', '90']);
});

test.each([0, 1, 5000])('a server that asks for %i ms again and again is given up on', async (wait) => {
  const script = (command) => (command.startsWith('UID') ? [throttle(wait), '* BYE Closed'] : undefined);
  const { resolve, server } = simulate(script);
  const results = await run(times(30, (uid) => outcome(resolve(url(`INBOX?UID%20${uid}`)))));
  expect(results.filter(({ code, took }) => code !== 'SERVER_REFUSED' || took > MINUTE)).toEqual([]);
  expect(server.logins.length).toBeLessThanOrEqual(30);
});

test('an account that waits holds no place that another needs', async () => {
  const { resolve } = simulate(throttling(/^UID/, 20 * SECOND), { maxTotalConnections: 1 });
  const waiting = outcome(resolve(url('INBOX')));
  await run(sleep(SECOND));
  expect((await run(outcome(resolve(url('INBOX', 'bob'))))).took).toBeLessThan(SECOND);
  expect((await run(waiting)).error).toBeUndefined();
});

test.each(['[OVERQUOTA] Too much today', '[UNAVAILABLE] Later', '[THROTTLED] Slow down'])(
  'NO %s to a merged fetch of 300 is not tried for each message',
  async (text) => {
    const { resolve, server } = simulate((command) => (command.startsWith('UID FETCH') ? [`$ NO ${text}`] : undefined));
    const results = await run(times(300, (uid) => outcome(resolve(url(`INBOX/;UID=${uid}`)))));
    expect(new Set(results.map(({ code, error }) => [code, error.retryAfter].join()))).toEqual(
      new Set(['SERVER_REFUSED,']),
    );
    expect(server.count(/^UID/)).toBeLessThanOrEqual(3);
  },
);
