import { curl, imapflow, nodeImap, ours, tuned } from './clients.js';
import { floor } from './floor.js';
import { faster, MIB, race, report, round, target, within } from './measure.js';

export const SMALL = 4096;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
const total = async (counts) => (await Promise.all(counts)).reduce((sum, count) => sum + count);

const ALL = { ours, imapflow, tuned, 'node-imap': nodeImap, curl, floor };

/** Times a login and one message. Closing is not counted. */
async function cold(title, account) {
  const peers = { ...ALL, 'floor with the login pipelined': (each) => floor(each, { waitsForLogin: false }) };
  const contenders = mapValues(peers, (open) => async () => {
    const start = performance.now();
    const client = await open(account);
    const result = await client.fetch('small', [1]);
    const milliseconds = performance.now() - start;
    await client.close();
    return result.milliseconds ? result : { bytes: result, milliseconds };
  });
  const times = await race(contenders, { rounds: 11, expected: SMALL });
  report(title, times);
  return times;
}

/** Times `work` on clients that are logged in. It gets one client for each account. */
async function warm(title, peers, accounts, options, work) {
  const clients = {};
  for (const [name, open] of Object.entries(peers))
    clients[name] = await Promise.all(accounts.map((account) => open(account, { warm: true })));
  const times = await race(
    mapValues(clients, (each) => () => work(...each)),
    options,
  );
  for (const client of Object.values(clients).flat()) await client.close();
  report(title, times);
  return times;
}

const burst = (title, peers, account, count, rounds, warmUps) =>
  warm(title, peers, [account], { rounds, warmUps, expected: count * SMALL }, (client) =>
    client.fetch(count > 1000 ? 'many' : 'small', upTo(count)),
  );

export const SPEED = {
  async cold({ far, farTls }) {
    const times = await cold('One 4 KiB message, new connection, 20 ms', far);
    faster(times, 'imapflow', 2);
    within(times, 'floor', 1.1);
    await cold('The same over TLS', farTls);
  },

  async single({ near, mdbox, far }) {
    await burst('One 4 KiB message, warm, 20 ms', ALL, far, 1, 21);
    const options = { rounds: 501, warmUps: 300, expected: SMALL };
    const one = (title, account, mailbox) =>
      warm(title, { ours, imapflow, floor }, [account], options, (client) => client.fetch(mailbox, [5000]));
    await one('One of 10,000 messages, warm, loopback', near, 'many');
    within(await one('One of 50,000 messages, warm, loopback', near, 'more'), 'imapflow', 1.3);
    await one('One of 10,000 messages, warm, loopback, mdbox', mdbox, 'many');

    const unpinned = (account, more) => ours(account, { ...more, unpinned: true });
    for (const [name, account, mailbox] of [
      ['10,000', near, 'many'],
      ['50,000', near, 'more'],
      ['10,000 in mdbox', mdbox, 'many'],
    ]) {
      const peers = { ours: unpinned, tuned };
      await warm(
        `One of ${name}, by a URL without UIDVALIDITY`,
        peers,
        [account],
        { rounds: 15, expected: SMALL },
        (client) => client.fetch(mailbox, [5000]),
      );
      await warm(
        `The newest 50 of ${name}`,
        { ours, imapflow, tuned },
        [account],
        { rounds: 15, expected: 50 },
        async (client) => {
          let count = 0;
          for await (const entry of client.list(mailbox, 50)) count += entry.envelope.subject.length > 0;
          return count;
        },
      );
    }
  },

  async burst({ far }) {
    const hundred = await burst('100 URLs at once, warm, 20 ms', ALL, far, 100, 5);
    faster(hundred, 'imapflow', 30);
    within(hundred, 'floor', 2);
  },

  async thousand({ near, mdbox }) {
    const thousand = await burst('1,000 URLs at once, warm, loopback', ALL, near, 1000, 31, 3);
    faster(thousand, 'imapflow', 5);
    const { ours: time } = await burst('10,000 URLs at once, warm, loopback', { ours, tuned, floor }, near, 10_000, 9);
    target('within 12x of 1,000', `${round(time / thousand.ours)}x`, time / thousand.ours <= 12);
    await burst('1,000 URLs at once, warm, loopback, mdbox', { ours, imapflow, tuned, floor }, mdbox, 1000, 15, 3);
  },

  async spread({ far, farUsers }) {
    const peers = { ours, imapflow, tuned, floor };
    const overMailboxes = await warm(
      '100 URLs over 10 mailboxes, warm, 20 ms',
      peers,
      [far],
      { rounds: 11, warmUps: 4, expected: 100 * SMALL },
      async (client) => {
        const mailboxes = upTo(10).map((number) => `box${number}`);
        if (client.fetchEach) return client.fetchEach(mailboxes, upTo(10));
        let bytes = 0;
        for (const mailbox of mailboxes) bytes += await client.fetch(mailbox, upTo(10));
        return bytes;
      },
    );
    within(overMailboxes, 'floor', 1.3);
    const overAccounts = await warm(
      '500 URLs over 50 accounts, warm, 20 ms',
      peers,
      farUsers,
      { rounds: 7, expected: 500 * SMALL },
      (...clients) => total(clients.map((client) => client.fetch('small', upTo(10)))),
    );
    within(overAccounts, 'tuned', 1.1);
  },

  async stream({ near, mdbox }) {
    const times = await warm('A 64 MiB stream, loopback', ALL, [near], { rounds: 9, expected: 64 * MIB }, (client) =>
      client.stream('large', 2),
    );
    faster(times, 'imapflow', 4);
    within(times, 'curl', 1.5);
    faster(times, 'node-imap', 1);
    await warm(
      'The same from mdbox',
      { ours, imapflow, tuned, curl, floor },
      [mdbox],
      { rounds: 5, expected: 64 * MIB },
      (client) => client.stream('large', 1),
    );
  },

  async list({ near }) {
    for (const [title, limit, rounds] of [
      ['The newest 50 of 100,000 summaries, loopback', 50, 11],
      ['All 100,000 summaries, loopback', 100_000, 3],
    ]) {
      await warm(title, { ours, imapflow, tuned }, [near], { rounds, warmUps: 1, expected: limit }, async (client) => {
        let count = 0;
        for await (const entry of client.list('huge', limit)) count += entry.envelope.subject.length > 0;
        return count;
      });
    }
  },
};
