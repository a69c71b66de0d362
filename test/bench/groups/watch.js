import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { plainMessage } from '../../support/messages.js';
import { startServer } from '../../support/servers/index.js';
import { openRawClient } from '../../support/servers/raw-client.js';
import { connectImapflow, TUNED } from '../clients.js';
import { figure, forBuilds, isChosen, mapValues, MIB, row } from '../measure.js';

const ACCOUNTS = 1000;
const ROOM = 'default_process_limit = 2000\ndefault_client_limit = 4000';
const PEER = "imapflow's IDLE";

/** `heap` is the limit in MiB. */
async function idle(title, urls, heap, options) {
  const child = fork(new URL('../watch-client.js', import.meta.url), { execArgv: ['--expose-gc'] });
  child.send({ urls, options });
  const [{ kept, connections, commands, logins, failures, codes }] = await once(child, 'message');
  figure(`${title}: heap`, kept / MIB, { unit: ' MiB', limit: heap });
  figure(`${title}: connections`, connections);
  for (const [name, count] of Object.entries({ commands, logins, failures }))
    figure(`${title}: ${name} in an interval`, count);
  if (codes.length > 0) console.log(`  ${title} met since the start: ${codes}`);
}

async function latency({ server, near }) {
  const { port, user, password } = near;
  const writer = await openRawClient(port, user, password);
  const timed = (mailbox, hear) => async () => {
    const heard = hear();
    await sleep(700);
    const start = performance.now();
    await Promise.all([writer.append(mailbox, plainMessage('new')), heard]);
    return { bytes: 1, milliseconds: performance.now() - start };
  };
  const resolvers = forBuilds(({ library }) =>
    library.createResolver({ credentials: { host: '127.0.0.1', user, password } }),
  );
  const mailboxOf = (build) => `watched${Object.keys(resolvers).indexOf(build)}`;
  for (const name of [...Object.keys(resolvers).map(mailboxOf), 'idled'])
    await server.bulk(user, name, 10, () => plainMessage('old'));
  const client = await connectImapflow(near, TUNED);
  await client.mailboxOpen('idled', { readOnly: true });
  client.idle().catch(() => {});

  const contenders = {
    ...mapValues(resolvers, ({ watch }, build) => {
      const events = watch(`imap://${user}@127.0.0.1:${port}/${mailboxOf(build)}`);
      return timed(mailboxOf(build), () => events.next());
    }),
    [PEER]: timed('idled', () => once(client, 'exists')),
  };
  await row('From APPEND to the event, loopback', contenders, {
    rounds: 3,
    warmUps: 1,
    expected: 1,
    within: { [PEER]: { limit: 1.5, goal: 1.2 } },
  });
  writer.close();
  client.close();
  for (const { close } of Object.values(resolvers)) await close();
}

/** Watches with nothing to tell, on mdbox. */
async function quietWatches() {
  const names = Array.from({ length: 2 * ACCOUNTS + 1 }, (_, index) => `u${index}`);
  const users = Object.fromEntries(names.map((name) => [name, 'password']));
  const many = await startServer({ kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'], users, config: ROOM });
  try {
    const urls = names.map((name) => `imap://${name}@127.0.0.1:${many.port}/INBOX`);
    await many.bulk('u0', 'INBOX', 100_000, () => 'Subject: a\r\n\r\n');
    await Promise.all([
      idle('A quiet watch of 100,000 messages', urls.slice(0, 1), 12),
      idle('Quiet watches of 1,000 accounts at the default cap', urls.slice(1, 1 + ACCOUNTS), 50),
      idle('Quiet watches of 1,000 accounts with room for all', urls.slice(1 + ACCOUNTS), 50, {
        maxTotalConnections: 2 * ACCOUNTS,
      }),
    ]);
  } finally {
    await many.stop();
  }
}

export default {
  async watch(context) {
    await latency(context);
    if (isChosen('Quiet watches')) await quietWatches();
  },
};
