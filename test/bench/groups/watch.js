import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver } from 'imap-url';
import { plainMessage } from '../../support/messages.js';
import { startServer } from '../../support/servers/index.js';
import { openRawClient } from '../../support/servers/raw-client.js';
import { connectImapflow, TUNED } from '../clients.js';
import { race, report, round, within } from '../measure.js';

const ACCOUNTS = 1000;
const ROOM = 'default_process_limit = 2000\ndefault_client_limit = 4000';

async function idle(title, urls, options) {
  const child = fork(new URL('../watch-client.js', import.meta.url), { execArgv: ['--expose-gc'] });
  child.send({ urls, options });
  const [{ kept, connections, commands, logins, failures, codes }] = await once(child, 'message');
  const minute = `${commands} commands, ${logins} logins and ${failures} failures a minute${codes.length > 0 ? ` (met since the start: ${codes})` : ''}`;
  console.log(`  ${title}: ${round(kept / 2 ** 20)} MiB of heap, ${connections} connections, ${minute}`);
}

export default {
  async watch({ server, near }) {
    const { port, user, password } = near;
    const writer = await openRawClient(port, user, password);
    for (const name of ['watched', 'idled']) await server.bulk(user, name, 10, () => plainMessage('old'));
    const resolver = createResolver({ credentials: { host: '127.0.0.1', user, password } });
    const events = resolver.watch(`imap://${user}@127.0.0.1:${port}/watched`);
    const client = await connectImapflow(near, TUNED);
    await client.mailboxOpen('idled', { readOnly: true });
    client.idle().catch(() => {});

    const timed = (mailbox, hear) => async () => {
      const heard = hear();
      await sleep(700);
      const start = performance.now();
      await Promise.all([writer.append(mailbox, plainMessage('new')), heard]);
      return { bytes: 1, milliseconds: performance.now() - start };
    };
    const contenders = {
      ours: timed('watched', () => events.next()),
      "imapflow's IDLE": timed('idled', () => once(client, 'exists')),
    };
    const times = await race(contenders, { rounds: 7, warmUps: 1, expected: 1 });
    report('From APPEND to the event, loopback', times);
    within(times, "imapflow's IDLE", 1.2);
    writer.close();
    client.close();
    await resolver.close();

    console.log('\nWatches with nothing to tell, at the default interval, on mdbox');
    const names = Array.from({ length: 2 * ACCOUNTS + 1 }, (_, index) => `u${index}`);
    const users = Object.fromEntries(names.map((name) => [name, 'password']));
    const many = await startServer({ kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'], users, config: ROOM });
    try {
      const urls = names.map((name) => `imap://${name}@127.0.0.1:${many.port}/INBOX`);
      await many.bulk('u0', 'INBOX', 100_000, () => 'Subject: a\r\n\r\n');
      await Promise.all([
        idle('A mailbox of 100,000', urls.slice(0, 1)),
        idle('1,000 accounts at the default cap', urls.slice(1, 1 + ACCOUNTS)),
      ]);
      await idle('1,000 accounts with room for all', urls.slice(1 + ACCOUNTS), { maxTotalConnections: 2 * ACCOUNTS });
    } finally {
      await many.stop();
    }
  },
};
