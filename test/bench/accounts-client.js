// Does the work that its parent names for so many accounts at once, and sends the figures back.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { messageOf } from '../pool/mail-server.js';

const [{ work, count, origin, ca, entry }] = await once(process, 'message');
const { createResolver } = await import(entry);

/** Reads one message of each account, and checks it. */
async function readAll(resolver, prefix, accounts) {
  const read = async (user) => {
    const credentials = { host: '127.0.0.1', user, password: 'right' };
    const bytes = await resolver.resolve(`${origin.replace('//', `//${user}@`)}/INBOX/;UID=1`, { credentials });
    assert.ok(bytes.equals(messageOf(user, 'INBOX', 1)));
  };
  await Promise.all(Array.from({ length: accounts }, (_, index) => read(prefix + index)));
}

function memory() {
  globalThis.gc();
  const { heapUsed, rss } = process.memoryUsage();
  return { heapUsed, rss };
}

const WORK = {
  async time() {
    // Else the smaller size would carry the warming up, and flatter the ratio.
    const warmUp = createResolver();
    await readAll(warmUp, 'warm', 2000);
    await warmUp.close();
    const start = performance.now();
    await readAll(createResolver(), 'user', count);
    return { milliseconds: performance.now() - start };
  },

  async memory() {
    const resolver = createResolver({ tls: { ca }, maxTotalConnections: Infinity, idleTimeout: Infinity });
    // In small steps, so that the peak of a burst is not counted, and after a first few hundred that warm the process.
    const open = async (prefix, accounts) => {
      for (let step = 0; step < accounts / 20; step++) await readAll(resolver, `${prefix}${step}.`, 20);
    };
    await open('warm', 400);
    const before = memory();
    await open('user', count);
    const after = memory();
    assert.equal(resolver.stats().idle, 400 + count);
    return { heap: (after.heapUsed - before.heapUsed) / count, process: (after.rss - before.rss) / count };
  },
};

process.send(await WORK[work](), () => process.exit());
