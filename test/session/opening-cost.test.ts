import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { readAll, toArray, useServer } from '../support/suite.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });
const COSTLY = { Examine: 3, Fetch: 12 };
let pinned;
const box = () => `${suite.server.url}/large`;
const examines = () => suite.proxy.commands().filter((command) => command.startsWith('EXAMINE')).length;

beforeAll(async () => {
  await suite.server.bulk('alice', 'large', 2500, () => plainMessage('a'));
  await suite.server.bulk('alice', 'small', 5, () => plainMessage('a'));
  pinned = await suite.server.append('large', plainMessage('last'));
});

/** Has the server state these milliseconds for its commands. A function gives another time at each turn. */
function stating(times) {
  const restate = (_, name) => {
    const time = typeof times[name] === 'function' ? times[name]() : times[name];
    return time === undefined ? `${name} completed.` : `${name} completed (${(time / 1000).toFixed(3)} + 0.000 secs).`;
  };
  suite.proxy.tamper = (chunk, { client }) =>
    client.write(chunk.toString('latin1').replace(/(\w+) completed \([^)]*\)\./g, restate), 'latin1');
}

async function warmUp(times, url = pinned, resolver = suite.resolver) {
  stating(times);
  for (let count = 0; count < 8; count++) await resolver.resolve(url);
  suite.proxy.reset();
  stating(times);
}

test('a fetch by a URL with UIDVALIDITY is spared the opening of a costly mailbox', async () => {
  await warmUp(COSTLY);
  expect(await suite.resolver.resolve(pinned)).toEqual(plainMessage('last'));
  expect([suite.proxy.commands(), suite.proxy.roundTrips]).toEqual([['NOOP', 'UID FETCH 2501 BODY.PEEK[]'], 1]);
});

test.each([
  ['a URL without UIDVALIDITY', ({ resolve }) => resolve(`${box()}/;UID=1`)],
  ['a list', ({ list }) => toArray(list(pinned.replace(/\/;UID=.*/, ''), { order: 'newest', limit: 5 }))],
  ['a count', ({ count }) => count(pinned.replace(/\/;UID=.*/, ''))],
  ['a search', ({ resolve }) => resolve(pinned.replace(/\/;UID=.*/, '?SUBJECT%20last'))],
])('%s opens even a costly mailbox again, in the same flight', async (_, call) => {
  await warmUp(COSTLY);
  await call(suite.resolver);
  expect([suite.proxy.commands()[0], examines(), suite.proxy.roundTrips]).toEqual(['EXAMINE large', 1, 1]);
});

let turn = 0;
test.each([
  ['its size', { Examine: 1, Fetch: 12 }],
  ['a machine that is mostly busy', { Examine: () => (turn++ % 3 ? 3 : 1), Fetch: 12 }],
  ['a machine that is slow at everything', { Examine: 3, Fetch: 3 }],
  ['a time that its size does not explain', { Examine: 40, Fetch: 200 }],
  ['a server that states no time', {}],
])('%s is no evidence that a mailbox is costly', async (_, times) => {
  await warmUp(times);
  await suite.resolver.resolve(pinned);
  expect(suite.proxy.commands()).toEqual(['EXAMINE large', 'UID FETCH 2501 BODY.PEEK[]']);
});

test('after a quick opening it takes sixteen slow ones in a row', async () => {
  let openings = 0;
  stating({ Examine: () => (++openings === 3 ? 1 : 3), Fetch: 12 });
  for (let count = 0; count < 25; count++) await suite.resolver.resolve(pinned);
  expect(examines()).toBe(3 + 16);
});

test('a slow link is no evidence either', async () => {
  suite.proxy.tamper = (chunk, { client }) => setTimeout(() => client.write(chunk), 20);
  for (let count = 0; count < 8; count++) await suite.resolver.resolve(pinned);
  expect(examines()).toBe(8);
});

test('every window of a stream opens the mailbox again, until it is far into the message', async () => {
  const raw = plainMessage('long', 18_000_000);
  const url = await suite.server.append('small', raw);
  expect((await readAll(suite.resolver.stream(url))).equals(raw)).toBe(true);
  const commands = suite.proxy.commands().slice(1, 7);
  expect(commands.map((command) => /^EXAMINE|(?<=<)\d+/.exec(command)[0]).join()).toBe(
    'EXAMINE,0,EXAMINE,262144,EXAMINE,4456448',
  );
});

describe('a costly mailbox', () => {
  /** Gives the function that moves the clock on and makes a call. */
  async function opened() {
    const now = performance.now.bind(performance);
    let ahead = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
    onTestFinished(() => clock.mockRestore());
    // Timers do not follow this clock, so the one for an idle connection is put out of the way.
    const resolver = suite.resolverWith({ idleTimeout: Infinity });
    await warmUp(COSTLY, pinned, resolver);
    return (seconds) => ((ahead += 1000 * seconds), resolver.resolve(pinned));
  }

  test('is opened again once it is a minute old, in the round trip of the call', async () => {
    const callAfter = await opened();
    await callAfter(61);
    expect([examines(), suite.proxy.roundTrips]).toEqual([1, 1]);
  });

  test('is opened again between calls before that, so that no call pays for it', async () => {
    const callAfter = await opened();
    await callAfter(31);
    expect(examines()).toBe(0);
    await vi.waitFor(() => expect(examines()).toBe(1), 10_000);
    await callAfter(31);
    expect(suite.proxy.commands().slice(-3)).toEqual(['EXAMINE large', 'NOOP', 'UID FETCH 2501 BODY.PEEK[]']);
  });
});
