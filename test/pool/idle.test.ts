// What becomes of a connection between calls.
import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, onTestFinished, test, vi } from 'vitest';
import { throttle, usualReply } from './mail-server.js';
import { HOUR, MINUTE, outcome, run, SECOND, silence, simulate, sleep, url } from './simulation.js';
import { WatchedMail } from './watched-mail.js';

test.each([
  ['a process that was frozen', performance],
  ['a machine that slept', Date],
])('%s for longer than idleTimeout does not wait for its forgotten socket', async (_, owner) => {
  let isForgotten = false;
  const { resolve, server } = simulate((_, { index }) => (isForgotten && index === 0 ? silence() : undefined));
  await run(resolve(url('INBOX/;UID=1')));
  isForgotten = true;
  // The clock leaps, and no timer runs.
  const clock = owner === Date ? Date : globalThis.performance;
  const now = clock.now.bind(clock);
  const spy = vi.spyOn(clock, 'now').mockImplementation(() => now() + MINUTE);
  onTestFinished(() => spy.mockRestore());
  const { error, took } = await run(outcome(resolve(url('INBOX/;UID=1'))));
  expect([error, took < SECOND, server.logins.length]).toEqual([undefined, true, 2]);
});

/** Starts a watch on a server with IDLE, whose answer to that `onIdle` may give. */
function watching(options, onIdle = () => undefined) {
  const mail = new WatchedMail();
  const script = (command, peer) => {
    if (command.startsWith('AUTH')) return ['$ OK [CAPABILITY IMAP4rev1 UIDPLUS IDLE] In'];
    return (command === 'IDLE' && onIdle()) || mail.reply(command, peer) || usualReply(command, peer);
  };
  const pool = simulate(script, options);
  const events = pool.watch(url('w1'), { interval: HOUR });
  return { ...pool, mail, next: outcome(events.next()) };
}

test('a watch gets pushes over one connection, even with an idleTimeout of 0', async () => {
  const { mail, next, server, close } = watching({ idleTimeout: 0 });
  await run(sleep(10 * SECOND));
  mail.deliver();
  const { value, took } = await run(next);
  expect([value.value.uid, took < 11 * SECOND, server.logins.length]).toEqual([1, true, 1]);
  await run(close());
});

test('a throttle in answer to IDLE pauses the whole account', async () => {
  const { resolve, server, close } = watching({}, () => [throttle(5 * MINUTE)]);
  await run(sleep(SECOND));
  const sent = server.commands.length;
  const { error } = await run(outcome(resolve(url('INBOX/;UID=1'))));
  expect([error?.retryAfter > 4 * MINUTE, server.commands.length]).toEqual([true, sent]);
  await run(close());
});

test("a call's commands are not logged in the context of the call that made the connection", async () => {
  const request = new AsyncLocalStorage();
  const contexts = new Set();
  const logger = { debug: ({ command }) => command === 'EXAMINE b' && contexts.add(request.getStore()), warn() {} };
  const { resolve } = simulate(undefined, { logger, maxConnections: 1 });
  await run(Promise.all(['a', 'b'].map((name) => request.run(name, () => resolve(url(`${name}/;UID=1`))))));
  expect([contexts.size, contexts.has('a')]).toEqual([1, false]);
});

test('a server that hangs up at IDLE, and at every other login, is dialled ever less often', async () => {
  const mail = new WatchedMail();
  const { watch, server, close } = simulate((command, peer) => {
    if (command === 'IDLE' || peer.index % 2 === 1) return ['* BYE Go away'];
    if (command.startsWith('AUTH')) return ['$ OK [CAPABILITY IMAP4rev1 UIDPLUS IDLE] In'];
    return mail.reply(command, peer);
  });
  void outcome(watch(url('w1')).next());
  await run(sleep(MINUTE));
  expect(server.peers.length).toBeLessThan(40);
  await run(close());
});
