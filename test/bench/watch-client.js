// Watches in a process of its own. Once they have settled, it tells their memory, connections and commands a minute.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver } from 'imap-url';

const [{ urls, options }] = await once(process, 'message');
const counts = { commands: 0, logins: 0, failures: 0 };
const logger = {
  debug: (_, message) => (message === 'imap command' ? counts.commands++ : message === 'imap login' && counts.logins++),
  warn: () => counts.failures++,
};
const credentials = ({ host, user }) => ({ host, user, password: 'password' });
const resolver = createResolver({ ...options, credentials, logger });
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);

await resolver.count(urls[0]);
const before = heap();
for (const url of urls) void resolver.watch(url).next();
for (let last; last !== counts.commands; await sleep(2000)) last = counts.commands;
const kept = heap() - before;
Object.assign(counts, { commands: 0, logins: 0 });
await sleep(60_000);
process.send({ ...counts, kept, connections: resolver.stats().connections }, () => process.exit());
