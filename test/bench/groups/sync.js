import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createResolver } from 'imap-url';
import { startServer } from '../../support/servers/index.js';
import { openRawClient } from '../../support/servers/raw-client.js';
import { connectImapflow } from '../clients.js';
import { figure, isChosen, median, MIB, row } from '../measure.js';

const MAIL = 'Subject: a\r\n\r\n';
const PEER = 'imapflow with QRESYNC';
const SIZES = [10_000, 100_000];
const firstSyncOf = (size) => `A first sync of ${size.toLocaleString('en')} messages, 20 ms`;

/**
 * The fewest round trips that imapflow allows: a LIST with STATUS, and for each mailbox that has changed an opening with
 * QRESYNC, which tells the changes. Gives a function that counts the changes since this call.
 */
async function imapflowSync(client) {
  const statusQuery = { uidValidity: true, highestModseq: true };
  const known = new Map((await client.list({ statusQuery })).map(({ path, status }) => [path, status]));
  let events = 0;
  client.on('flags', () => events++).on('expunge', () => events++);
  return async () => {
    events = 0;
    for (const { path, status } of await client.list({ statusQuery })) {
      const { uidValidity, highestModseq } = known.get(path);
      if (status.highestModseq !== highestModseq)
        await client.mailboxOpen(path, { readOnly: true, uidValidity, changedSince: highestModseq });
    }
    return events;
  };
}

async function catchingUp(server, account) {
  const { port, user, password } = account;
  const names = ['INBOX', ...Array.from({ length: 49 }, (_, index) => `box${index}`)];
  for (const name of names) await server.bulk(user, name, 100, () => MAIL);
  const other = await openRawClient(server.port, user, password);
  // Where nothing is subscribed, imapflow sends LSUB after each LIST.
  await other.send(...names.map((name) => `SUBSCRIBE ${name}`));
  const resolver = createResolver({ credentials: { host: '127.0.0.1', user, password } });
  const url = `imap://${user}@127.0.0.1:${port}/`;
  const { state } = await resolver.sync(url, { state: 'now' });
  const client = await connectImapflow(account, { qresync: true, disableCompression: true });
  const contenders = {
    ours: async () => (await resolver.sync(url, { state })).events.length,
    [PEER]: await imapflowSync(client),
  };
  const bounds = (limit) => ({ rounds: 7, faster: { [PEER]: { limit, goal: 5 } } });
  await row('A sync of 50 mailboxes with no change, 20 ms', contenders, { ...bounds(0.7), expected: 0 });

  for (const name of names.slice(1, 11)) {
    await other.append(name, Buffer.from(MAIL));
    await other.send(`SELECT ${name}`, 'UID STORE 1 +FLAGS (\\Seen)', 'UID STORE 2 +FLAGS (\\Deleted)', 'CLOSE');
  }
  await row('A sync of 50 mailboxes with changes in ten, 20 ms', contenders, { ...bounds(1.5), expected: 30 });
  other.close();
  client.close();
  await resolver.close();
}

/** Gives our time, and the growth of our process in MiB. */
async function firstSync(server, account, size) {
  const mailbox = `size${size}`;
  await server.bulk(account.user, mailbox, size, () => MAIL);
  const growths = { ours: [], imapflow: [] };
  const inProcess = (name) => async () => {
    const child = fork(new URL('../sync-client.js', import.meta.url), { execArgv: ['--expose-gc'] });
    child.send({ account, mailbox, isOurs: name === 'ours' });
    const [{ counted, milliseconds, growth }] = await once(child, 'message');
    growths[name].push(growth / MIB);
    return { bytes: counted, milliseconds };
  };
  const contenders = { ours: inProcess('ours'), imapflow: inProcess('imapflow') };
  const options = { rounds: 3, warmUps: 0, expected: size, faster: { imapflow: { limit: 0.7 } } };
  const { ours } = await row(firstSyncOf(size), contenders, options);
  for (const [name, all] of Object.entries(growths))
    figure(`${firstSyncOf(size)}: growth of the process, ${name}`, median(all), { unit: ' MiB' });
  return { time: ours, memory: median(growths.ours) };
}

export default {
  async sync({ delayed }) {
    const server = await startServer({ kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'] });
    try {
      const port = await delayed(server.port);
      const accountOf = (user) => ({ port, user, password: server.passwords[user] });
      await catchingUp(server, accountOf('alice'));
      const results = [];
      for (const size of SIZES.filter((each) => isChosen(firstSyncOf(each))))
        results.push(await firstSync(server, accountOf('bob'), size));
      const [small, large] = results;
      for (const what of large ? ['time', 'memory'] : [])
        figure(`A first sync of ten times the mail: ${what}`, large[what] / small[what], {
          unit: 'x',
          limit: 15,
          goal: 10,
        });
    } finally {
      await server.stop();
    }
  },
};
