import { batched, curl, floor, imapflow, nodeImap, ours } from './clients.js';
import { MIB, race, report, round, target } from './measure.js';

export const SMALL = 4096;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
const total = async (counts) => (await Promise.all(counts)).reduce((sum, count) => sum + count);

const ALL = { ours, imapflow, 'node-imap': nodeImap, curl, floor };
const faster = (times, peer, factor) =>
  target(`${factor}x faster than ${peer}`, `${round(times[peer] / times.ours)}x`, times[peer] / times.ours >= factor);
const nearFloor = (times, factor) =>
  target(`at most ${factor}x the floor`, `${round(times.ours / times.floor)}x`, times.ours / times.floor <= factor);

/** Times a login and one message. Closing is not counted. */
async function cold(title, account) {
  const contenders = mapValues(ALL, (open) => async () => {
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
    clients[name] = await Promise.all(accounts.map((account) => open(account, true)));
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
    nearFloor(times, 1.5);
    await cold('The same over TLS', farTls);
  },

  async burst({ near, mdbox, far }) {
    await burst('One 4 KiB message, warm, 20 ms', ALL, far, 1, 21);
    for (const [format, account] of Object.entries({ Maildir: near, mdbox })) {
      const options = { rounds: 51, warmUps: 50, expected: SMALL };
      await warm(
        `One of 10,000 messages, warm, loopback, ${format}`,
        { ours, imapflow, floor },
        [account],
        options,
        (client) => client.fetch('many', [1]),
      );
    }
    const hundred = await burst('100 URLs at once, warm, 20 ms', { ...ALL, batched }, far, 100, 5);
    faster(hundred, 'imapflow', 30);
    nearFloor(hundred, 2);
  },

  async thousand({ near, mdbox }) {
    const thousand = await burst('1,000 URLs at once, warm, loopback', { ...ALL, batched }, near, 1000, 31, 3);
    faster(thousand, 'imapflow', 5);
    const { ours: time } = await burst(
      '10,000 URLs at once, warm, loopback',
      { ours, batched, floor },
      near,
      10_000,
      9,
    );
    target('within 12x of 1,000', `${round(time / thousand.ours)}x`, time / thousand.ours <= 12);
    await burst('1,000 URLs at once, warm, loopback, mdbox', { ours, imapflow, batched, floor }, mdbox, 1000, 15, 3);
  },

  async spread({ far, farUsers }) {
    const peers = { ours, imapflow, batched, floor };
    await warm(
      '100 URLs over 10 mailboxes, warm, 20 ms',
      peers,
      [far],
      { rounds: 5, expected: 100 * SMALL },
      async (client) => {
        const fetch = (number) => client.fetch(`box${number}`, upTo(10));
        if (client.parallelMailboxes) return total(upTo(10).map(fetch));
        let bytes = 0;
        for (const number of upTo(10)) bytes += await fetch(number);
        return bytes;
      },
    );
    await warm(
      '500 URLs over 50 accounts, warm, 20 ms',
      peers,
      farUsers,
      { rounds: 7, expected: 500 * SMALL },
      (...clients) => total(clients.map((client) => client.fetch('small', upTo(10)))),
    );
  },

  async stream({ near, mdbox }) {
    const times = await warm('A 64 MiB stream, loopback', ALL, [near], { rounds: 9, expected: 64 * MIB }, (client) =>
      client.stream('large', 2),
    );
    faster(times, 'imapflow', 4);
    await warm('The same from mdbox', { ours, imapflow, curl }, [mdbox], { rounds: 5, expected: 64 * MIB }, (client) =>
      client.stream('large', 1),
    );
  },

  async list({ near }) {
    for (const [title, limit, rounds] of [
      ['The newest 50 of 100,000 summaries, loopback', 50, 11],
      ['All 100,000 summaries, loopback', 100_000, 3],
    ]) {
      await warm(title, { ours, imapflow }, [near], { rounds, warmUps: 1, expected: limit }, async (client) => {
        let count = 0;
        for await (const entry of client.list('huge', limit)) count += entry.envelope.subject.length > 0;
        return count;
      });
    }
  },
};
