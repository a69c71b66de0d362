// MODEL_SEEDS=1-5000 npx vitest run test/pool/model.test.ts
import { getEventListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { expect, test, vi } from 'vitest';
import { messageOf } from './mail-server.js';
import { FAULTY, LATENCY, PATIENT, play, SOUND } from './model.js';
import { MINUTE, outcome, run, SECOND, sleep, url } from './simulation.js';

const [first, last = first] = (process.env.MODEL_SEEDS ?? '1-40').split('-').map(Number);
const SEEDS = Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** Whether a watch has told of each mail once and in order, of all where nothing stood in its way, and by push where it could. */
function hasWatchedWell({ value: { uids, lastAt }, expected, secret, timeout }, { world, calls, faults, lastMailAt }) {
  if (secret.startsWith('wrong')) return uids.length === 0;
  if (!isDeepStrictEqual(uids, expected.slice(0, uids.length))) return false;
  if (faults.length > 0 || timeout <= SECOND) return true;
  const room = Math.min(world.maxConnections, world.maxTotalConnections, world.allowed);
  const isPushed = world.push && secret !== 'token' && calls.filter(({ kind }) => kind === 'watch').length <= room;
  return uids.length === expected.length && (!isPushed || lastAt - lastMailAt < SECOND);
}

/** Whether a call's own options and its own server account for how it ended. */
function isRight(call, history) {
  const { world, faults } = history;
  const { error, code, secret, timeout, took, user, port } = call;
  if (!error && call.kind === 'watch') return hasWatchedWell(call, history);
  if (!error) return !secret.startsWith('wrong') && isDeepStrictEqual(call.value, call.expected);
  if (error === call.controller) return took === call.abortAfter;
  if (code === 'AUTH_FAILED') {
    // A token may expire again while its call waits.
    return secret.startsWith('wrong') || (secret === 'token' && took > world.tokenLifetime);
  }
  const own = port === SOUND ? [] : faults.filter((fault) => (fault.user ?? user) === user);
  if (code === 'OUTCOME_UNKNOWN')
    return error.cause
      ? isRight({ ...call, error: error.cause, code: error.cause.code }, history)
      : own.length > 0 || timeout <= SECOND;
  if (code !== 'TIMEOUT') return own.some(({ codes }) => codes.includes(code));
  if (took < timeout - 1 || !error.message.includes(` ${timeout} ms`)) return false;
  // Even a sound server's call may wait behind a connection that stalls.
  return timeout <= SECOND + world.wrongDelay || (timeout < PATIENT && faults.length > 0);
}

/** Whether a call's message is where its outcome says, as the number of copies in `from` and in `to`. */
function isInPlace({ id, kind, user, port, error, code, controller }, { mail }) {
  const copies = Object.values(mail.of(user, port))
    .map((box) => [...box.values()].filter((each) => each.id === id).length)
    .join();
  const done = { move: '0,1', delete: '0,0' }[kind] ?? '1,0';
  if (!error) return copies === done;
  if (code !== 'OUTCOME_UNKNOWN' && error !== controller) return copies === '1,0';
  return ['1,0', done, kind === 'move' && '1,1'].includes(copies);
}

const sameAccount = (a, b) => a.user === b.user && a.socket.port === b.socket.port;
/** A throttle at a login may be meant for a guess, and so binds only that secret. */
const throttledToo = (told, next) => sameAccount(told, next) && (told.loggedIn || told.secret === next.secret);
const openAt = (sockets, turn) =>
  sockets.filter(({ openedIn, closedIn = Infinity }) => openedIn <= turn && turn < closedIn);

/** The logins that were dialled in a time for which the pool had been told, by `pattern`, to keep away. */
function tooSoon(logins, pattern, concerns, wait) {
  return logins.flatMap((told) =>
    told.socket.other.heard.flatMap(({ text, at }) => {
      const match = pattern.exec(text);
      const within = ({ socket: { dialledAt } }) => dialledAt > at && dialledAt < at + wait(match) - 1;
      return match ? logins.filter((next) => concerns(told, next) && within(next)).map(({ index }) => index) : [];
    }),
  );
}

test.each(SEEDS)('with seed %i, the pool keeps its promises', async (seed) => {
  const history = await play(seed);
  const { world, pool, calls } = history;
  const { logins } = pool.server;
  const check = (what, value) => expect.soft(value, `${what} in ${JSON.stringify(world)}`);

  const wrong = calls.filter((call) => !isRight(call, history));
  const shown = wrong.map((call) =>
    JSON.stringify({ ...call, error: call.error?.message, value: call.value?.uids && call.value, expected: undefined }),
  );
  check(`Wrong results, such as ${shown[0]},`, shown).toEqual([]);

  for (const peer of pool.server.peers) {
    const { openedIn } = peer.socket.other;
    const own = logins.filter((other) => sameAccount(peer, other)).map(({ socket }) => socket.other);
    check('Connections in all', openAt(pool.sockets, openedIn).length).toBeLessThanOrEqual(world.maxTotalConnections);
    check("An account's connections", openAt(own, openedIn).length).toBeLessThanOrEqual(world.maxConnections);
  }

  // A watch goes on dialling for as long as it lasts, but ever less often.
  const watches = calls.filter(({ kind }) => kind === 'watch');
  check('Dials', pool.sockets.length).toBeLessThanOrEqual(3 * calls.length + 6 + 100 * watches.length);
  check(
    'Dials in a throttle',
    tooSoon(logins, /Backoff Time: (\d+)/, throttledToo, ([, wait]) => Number(wait)),
  ).toEqual([]);
  // A refusal of one more connection, while another works, is not held against the secret.
  const sameWrongSecret = (a, b) => sameAccount(a, b) && a.secret === b.secret && a.secret.startsWith('wrong');
  check(
    'Guesses repeated',
    tooSoon(logins, /AUTHENTICATIONFAILED.*\r/, sameWrongSecret, () => 2 * SECOND),
  ).toEqual([]);

  await run(sleep(10 * LATENCY));
  const { connections, queued } = pool.stats();
  check('The queue, and the count of connections', [queued, connections]).toEqual([0, pool.open().length]);
  check(
    'Listeners',
    calls.flatMap(({ controller }) => getEventListeners(controller.signal, 'abort')),
  ).toEqual([]);

  // Once the faults have ended and every wait is over, nothing is left open, and each account is served.
  world.faults = [];
  await run(sleep(2 * MINUTE));
  check(
    'Messages lost or doubled',
    calls.filter((call) => !isInPlace(call, pool.server)).map(({ id }) => id),
  ).toEqual([]);
  check('Sockets left', pool.open()).toHaveLength(0);
  for (const user of world.users) {
    const { value, error } = await run(outcome(pool.resolve(url('a/;UID=1', user, FAULTY))));
    check('Afterwards', error ?? value).toEqual(messageOf(user, 'a', 1));
  }
  await run(pool.close());
  await run(sleep(10 * LATENCY));
  check('Left after close', [pool.stats(), pool.open().length, vi.getTimerCount()]).toEqual([
    { connections: 0, idle: 0, queued: 0 },
    0,
    0,
  ]);
});
