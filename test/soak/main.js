// npm run soak -- [calls] [seed]
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver, ImapUrlError } from 'imap-url';
import { plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { kindsOfCall } from './kinds.js';
import { startRelay } from './relay.js';

const [CALLS = 100_000, SEED = 1] = process.argv.slice(2).map(Number);
const ACCOUNTS = 50;
const MESSAGES = 20;
const AT_ONCE = 1000;
/** One call in so many meets each of these. */
const ONE_IN = { abort: 50, wrongPassword: 500, reset: 500, throttle: 1000, large: 200 };
const MAX_HEAP_GROWTH_MIB = 8;
const HOUR = 3_600_000;

let state = SEED;
const random = (below) => (state = (state * 48_271) % 2_147_483_647) % below;
const meets = (event) => random(ONE_IN[event]) === 0;

const users = Object.fromEntries(Array.from({ length: ACCOUNTS }, (_, index) => [`user${index}`, `password${index}`]));
// Every account has the same mailbox and UIDs, and every line of every message names its own.
const stored = Object.fromEntries(
  Object.keys(users).map((user) => [
    user,
    Array.from({ length: MESSAGES }, (_, index) =>
      plainMessage(`${user} uid ${index + 1}`, index === 0 ? 400_000 : 500 * index),
    ),
  ]),
);

const server = await startServer({ kind: 'dovecot', fixtures: false, users, mechanisms: ['PLAIN', 'OAUTHBEARER'] });
// Dovecot takes a token to the end of its last second.
const hasExpired = (token) =>
  Math.floor(Date.now() / 1000) > JSON.parse(Buffer.from(token.split('.')[1], 'base64url')).exp;
const relay = await startRelay(server.port, hasExpired);
const resolver = createResolver({
  connectTo: { [`localhost:${server.port}`]: `127.0.0.1:${relay.port}` },
  maxTotalConnections: 120,
});
const ledger = new Map();
const kinds = kindsOfCall(resolver, random, ledger);

const tokens = {};
const outcomes = {};
const heaps = [];
const events = { resets: 0, refreshes: 0 };
let started = 0;

/** Dovecot checks these tokens itself. One is replaced only once the library says that it was refused. */
function tokenOf({ host, user, refused }) {
  const refresh = refused && hasExpired(tokens[user]);
  if (refresh) events.refreshes++;
  if (refresh || !tokens[user]) tokens[user] = server.accessToken(user, { expiresIn: 5 + random(15) });
  return { host, user, accessToken: tokens[user] };
}

async function call() {
  const number = random(ACCOUNTS);
  const user = `user${number}`;
  const uid = meets('large') ? 1 : 2 + random(MESSAGES - 1);
  const wrong = meets('wrongPassword');
  const password = users[wrong ? `user${(number + 1) % ACCOUNTS}` : user];
  const controller = meets('abort') ? new AbortController() : undefined;
  const timer = controller && setTimeout(() => controller.abort('aborted'), random(60));
  const credentials = wrong || number % 2 ? { host: 'localhost', user, password } : tokenOf;
  const url = `imap://${user}@localhost:${server.port}/mail/;UID=${uid}`;
  let outcome = 'exact';
  try {
    await kinds[random(kinds.length)](url, stored[user][uid - 1], { credentials, signal: controller?.signal });
    assert.ok(!wrong, 'A wrong password got mail.');
  } catch (error) {
    const allowed = ['CONNECTION_LOST', 'CONNECTION_FAILED', 'OUTCOME_UNKNOWN', wrong && 'AUTH_FAILED'];
    // A change that meets a throttle is not sent again.
    if (error.retryAfter <= 500) allowed.push('SERVER_REFUSED');
    if (number === 0 && error.retryAfter > HOUR / 2) allowed.push('SERVER_REFUSED');
    if (!(controller && error === 'aborted') && !(error instanceof ImapUrlError && allowed.includes(error.code))) {
      throw error;
    }
    outcome = error.code ?? error;
  }
  clearTimeout(timer);
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

async function caller(until) {
  while (started < until) {
    started++;
    const victim = meets('reset') && [...relay.clients][random(relay.clients.size)];
    // Node never closes a socket that is reset while it is ending.
    if (victim?.writable) {
      victim.resetAndDestroy();
      events.resets++;
    }
    if (meets('throttle')) relay.throttleFor(`user${random(ACCOUNTS)}`, 100 + random(400));
    await call();
  }
}

try {
  for (const user in users) await server.bulk(user, 'mail', MESSAGES, (index) => stored[user][index]);
  for (const user in users) for (const name of ['drafts', 'done']) await server.bulk(user, name, 0);
  const start = performance.now();
  for (let tenth = 1; tenth <= 10; tenth++) {
    // The other throttles are waited for. This one fits no timeout.
    if (tenth === 10) relay.throttleFor('user0', HOUR);
    await Promise.all(Array.from({ length: AT_ONCE }, () => caller((CALLS * tenth) / 10)));
    globalThis.gc();
    heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
  }
  console.log(
    `${started} calls over ${ACCOUNTS} accounts in ${Math.round((performance.now() - start) / 1000)} s, seed ${SEED}`,
  );
  console.log('Events:', { ...relay.counts, ...events }, '\nOutcomes:', outcomes);
  console.log(`Heap after each tenth, in MiB: ${heaps.map((heap) => heap.toFixed(1)).join(' ')}`);
  assert.ok(heaps.at(-1) - heaps[1] < MAX_HEAP_GROWTH_MIB, 'The heap grew.');
  assert.ok(outcomes.exact > 0.95 * CALLS, 'Too many calls failed.');
  assert.ok(outcomes.SERVER_REFUSED && events.refreshes, 'The run was too short for a throttle and an expiry.');

  const copies = new Map();
  const direct = createResolver(server.options);
  for (const url of Object.keys(users).flatMap((user) =>
    ['drafts', 'done'].map((name) => `imap://${user}@localhost:${server.port}/${name}`),
  )) {
    for await (const { envelope } of direct.list(url))
      copies.set(envelope.subject, (copies.get(envelope.subject) ?? 0) + 1);
  }
  await direct.close();
  assert.deepEqual(
    [...ledger].filter(([subject, allowed]) => !allowed.includes(copies.get(subject) ?? 0)),
    [],
  );
  console.log(`None of ${ledger.size} changed messages was lost or doubled.`);

  await resolver.close();
  for (let tries = 0; relay.clients.size > 0 && tries < 100; tries++) await sleep(50);
  assert.deepEqual([resolver.stats(), relay.clients.size], [{ connections: 0, idle: 0, queued: 0 }, 0]);
} finally {
  await relay.stop();
  await server.stop();
}
