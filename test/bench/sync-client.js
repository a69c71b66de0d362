// A first sync of one mailbox in a process of its own, by us or by imapflow. It tells the time and the growth in memory.
import { once } from 'node:events';
import { createResolver } from 'imap-url';
import { connectImapflow, TUNED } from './clients.js';

const [{ account, mailbox, isOurs }] = await once(process, 'message');
const { port, user, password } = account;

/** Each logs in, and gives the work. Both keep what the next sync needs, and let go of the events. */
async function ours() {
  const { sync, count } = createResolver({ credentials: { host: '127.0.0.1', user, password } });
  const server = `imap://${user}@127.0.0.1:${port}`;
  await count(`${server}/INBOX`);
  return async () => {
    let [counted, result] = [0, { more: true }];
    while (result.more) {
      result = await sync(`${server}/${mailbox}`, { state: result.state });
      counted += result.events.length;
    }
    return counted;
  };
}

async function imapflow() {
  const client = await connectImapflow(account, TUNED);
  await client.mailboxOpen('INBOX', { readOnly: true });
  return async () => {
    const known = new Set();
    await client.mailboxOpen(mailbox, { readOnly: true });
    for await (const { uid } of client.fetch('1:*', { flags: true }, { uid: true })) known.add(uid);
    return known.size;
  };
}

const work = await (isOurs ? ours() : imapflow());
globalThis.gc();
const before = process.memoryUsage.rss();
let peak = before;
setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 5);
const start = performance.now();
const counted = await work();
const milliseconds = performance.now() - start;
const growth = Math.max(peak, process.memoryUsage.rss()) - before;
process.send({ counted, milliseconds, growth }, () => process.exit());
