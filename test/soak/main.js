// npm run soak -- [calls] [seed]
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver, ImapUrlError } from 'imap-url';
import { plainMessage } from '../support/messages.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/servers/index.js';

const [CALLS = 100_000, SEED = 1] = process.argv.slice(2).map(Number);
const ACCOUNTS = 50;
const MESSAGES = 20;
const AT_ONCE = 200;
const MAX_HEAP_GROWTH_MIB = 8;

let state = SEED;
const random = (below) => (state = (state * 48_271) % 2_147_483_647) % below;

const users = Object.fromEntries(Array.from({ length: ACCOUNTS }, (_, index) => [`user${index}`, `password${index}`]));
// Every account has the same mailbox and UIDs, and every line of every message names its own.
const stored = Object.fromEntries(
  Object.keys(users).map((user) => [
    user,
    Array.from({ length: MESSAGES }, (_, index) =>
      plainMessage(`${user} uid ${index + 1}`, index === 0 ? 400_000 : 1000 * index),
    ),
  ]),
);

const server = await startServer({ kind: 'dovecot', fixtures: false, users });
const proxy = await startProxy(server.port, { record: false });
const resolver = createResolver({
  connectTo: { [`localhost:${server.port}`]: `127.0.0.1:${proxy.port}` },
  maxTotalConnections: 120,
});

const readAll = async (chunks) => Buffer.concat(await chunks.toArray());
const KINDS = {
  message: async (url, raw, options) => assert.ok((await resolver.resolve(url, options)).equals(raw)),
  async range(url, raw, options) {
    const offset = random(raw.length);
    assert.deepEqual(
      await resolver.resolve(`${url}/;PARTIAL=${offset}.200`, options),
      raw.subarray(offset, offset + 200),
    );
  },
  async text(url, raw, options) {
    assert.ok(
      (await resolver.resolve(`${url}/;SECTION=TEXT`, options)).equals(raw.subarray(raw.indexOf('\r\n\r\n') + 4)),
    );
  },
  stream: async (url, raw, options) => assert.ok((await readAll(resolver.stream(url, options))).equals(raw)),
  async fetch(url, raw, options) {
    const response = await resolver.fetch(url, options);
    if (!response.ok) throw new ImapUrlError(await response.text(), 'The response is a failure.');
    assert.ok(Buffer.from(await response.arrayBuffer()).equals(raw));
  },
  async describe(url, raw, options) {
    assert.equal((await resolver.describe(url, options)).size, raw.length - raw.indexOf('\r\n\r\n') - 4);
  },
  async list(url, raw, options) {
    const subjects = [];
    for await (const { envelope } of resolver.list(url.replace('/;UID=', '?UID%20'), options))
      subjects.push(envelope.subject);
    assert.deepEqual(subjects, [/Subject: (.*)\r/.exec(raw.toString('latin1', 0, 99))[1]]);
  },
};

const outcomes = {};
const heaps = [];
let started = 0;
let drops = 0;

async function call() {
  const user = `user${random(ACCOUNTS)}`;
  const uid = 1 + random(MESSAGES);
  const wrong = random(200) === 0;
  const controller = random(50) === 0 ? new AbortController() : undefined;
  const timer = controller && setTimeout(() => controller.abort('aborted'), random(60));
  const options = {
    credentials: {
      host: 'localhost',
      user,
      password: wrong ? users[`user${(Number(user.slice(4)) + 1) % ACCOUNTS}`] : users[user],
    },
    signal: controller?.signal,
  };
  const work = Object.values(KINDS)[random(Object.keys(KINDS).length)];
  let outcome = 'exact';
  try {
    await work(`imap://${user}@localhost:${server.port}/mail/;UID=${uid}`, stored[user][uid - 1], options);
    assert.ok(!wrong, 'A wrong password got mail.');
  } catch (error) {
    const allowed = ['CONNECTION_LOST', 'CONNECTION_FAILED', ...(wrong ? ['AUTH_FAILED'] : [])];
    if (!(controller && error === 'aborted') && !(error instanceof ImapUrlError && allowed.includes(error.code)))
      throw error;
    outcome = error.code ?? error;
  }
  clearTimeout(timer);
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

async function caller(until) {
  while (started < until) {
    const victim = ++started % 200 === 0 && [...proxy.links][random(proxy.links.size)]?.client;
    // Node never closes a socket that is reset while it is ending.
    if (victim?.writable) {
      victim.resetAndDestroy();
      drops++;
    }
    await call();
  }
}

try {
  for (const user in users) await server.bulk(user, 'mail', MESSAGES, (index) => stored[user][index]);
  const start = performance.now();
  for (let tenth = 1; tenth <= 10; tenth++) {
    await Promise.all(Array.from({ length: AT_ONCE }, () => caller((CALLS * tenth) / 10)));
    globalThis.gc();
    heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
  }
  console.log(
    `${started} calls over ${ACCOUNTS} accounts in ${Math.round((performance.now() - start) / 1000)} s, seed ${SEED}`,
  );
  console.log(`${proxy.connections} connections, ${drops} of them dropped. Outcomes:`, outcomes);
  console.log(`Heap after each tenth, in MiB: ${heaps.map((heap) => heap.toFixed(1)).join(' ')}`);
  assert.ok(heaps.at(-1) - heaps[1] < MAX_HEAP_GROWTH_MIB, 'The heap grew.');
  assert.ok(outcomes.exact > 0.95 * CALLS, 'Too many calls failed.');

  await resolver.close();
  for (let tries = 0; proxy.links.size > 0 && tries < 100; tries++) await sleep(50);
  assert.deepEqual([resolver.stats(), proxy.links.size], [{ connections: 0, idle: 0, queued: 0 }, 0]);
} finally {
  await proxy.stop();
  await server.stop();
}
