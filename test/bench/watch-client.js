// Watches in a process of its own. Once they have settled, it tells their memory, connections and commands a minute.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver } from 'imap-url';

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
for (const url of urls) void resolver.watch(url).next();
for (let last; looked.size < urls.length || last !== counts.commands; await sleep(2000)) last = counts.commands;
const kept = heap() - before;
Object.assign(counts, { commands: 0, logins: 0, failures: 0 });
await sleep(60_000);
process.send({ ...counts, codes: [...codes], kept, connections: resolver.stats().connections }, () => process.exit());
