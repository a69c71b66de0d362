// Watches in a process of its own. Once they have settled, it tells their memory, connections and commands in an interval.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver } from 'imap-url';

/** A third of the default, to keep the run short. */
const INTERVAL = 20_000;

const [{ urls, options }] = await once(process, 'message');
const counts = { commands: 0, logins: 0, failures: 0 };
const looked = new Set();
const logger = {
  debug({ command, user }, message) {
    if (command) counts.commands++;
    if (command?.startsWith('UID SEARCH')) looked.add(user);
    if (message === 'imap login') counts.logins++;
  },
  warn({ code }) {
    counts.failures++;
    codes.add(code);
  },
};
const codes = new Set();
const credentials = ({ host, user }) => ({ host, user, password: 'password' });
const resolver = createResolver({ ...options, credentials, logger });
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);

await resolver.count(urls[0]);
const before = heap();
for (const url of urls) void resolver.watch(url, { interval: INTERVAL }).next();
while (looked.size < urls.length) await sleep(500);
// If the first looks have taken a whole interval, the second ones follow without a lull.
const settledBy = performance.now() + INTERVAL / 2;
for (let last; last !== counts.commands && performance.now() < settledBy; await sleep(2000)) last = counts.commands;
const kept = heap() - before;
Object.assign(counts, { commands: 0, logins: 0, failures: 0 });
await sleep(INTERVAL);
process.send({ ...counts, codes: [...codes], kept, connections: resolver.stats().connections }, () => process.exit());
