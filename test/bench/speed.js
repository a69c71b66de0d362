import { curl, imapflow, nodeImap, OUR_CLIENTS, tuned } from './clients.js';
import { floor } from './floor.js';
import { figure, isChosen, mapValues, MIB, row } from './measure.js';
import { startProxy } from '../support/proxy.js';

export const SMALL = 4096;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const total = async (counts) => (await Promise.all(counts)).reduce((sum, count) => sum + count);
const boxes = (count) => upTo(count).map((number) => `box${number}`);

const ALL = { ...OUR_CLIENTS, imapflow, tuned, 'node-imap': nodeImap, curl, floor };
const UNPINNED = mapValues(OUR_CLIENTS, (open) => (account, options) => open(account, { ...options, unpinned: true }));

/** Times a login and one message. Closing is not counted. */
function cold(title, account) {
  const peers = { ...ALL, 'floor with the login pipelined': (each) => floor(each, { waitsForLogin: false }) };
  const contenders = mapValues(peers, (open) => async () => {
    const start = performance.now();
    const client = await open(account);
    const result = await client.fetch('small', [1]);
    const milliseconds = performance.now() - start;
    await client.close();
    return result.milliseconds ? result : { bytes: result, milliseconds };
  });
  return row(title, contenders, {
    rounds: 7,
    warmUps: 1,
    expected: SMALL,
    within: { floor: { limit: 1.3, goal: 1.1 } },
    faster: { imapflow: { limit: 2 } },
  });
}

/** Times `work` on clients that are logged in. It gets one client for each account. */
async function warm(title, peers, accounts, options, work) {
  if (!isChosen(title)) return undefined;
  const clients = {};
  for (const [name, open] of Object.entries(peers))
    clients[name] = await Promise.all(accounts.map((account) => open(account, { warm: true })));
  const times = await row(
    title,
    mapValues(clients, (each) => () => work(...each)),
    options,
  );
  for (const client of Object.values(clients).flat()) await client.close();
  return times;
}

const burst = (title, peers, account, count, options) =>
  warm(title, peers, [account], { ...options, expected: count * SMALL }, (client) =>
    client.fetch(count > 1000 ? 'many' : 'small', upTo(count)),
  );

/** Stock imapflow opens the mailbox again for each list, as we do. */
function summaries(title, account, mailbox, limit, options) {
  const all = { expected: limit, within: { imapflow: { limit: 1.6 } }, ...options };
  return warm(title, { ...OUR_CLIENTS, imapflow, tuned }, [account], all, async (client) => {
    let count = 0;
    for await (const entry of client.list(mailbox, limit)) count += entry.envelope.subject.length > 0;
    return count;
  });
}

export const SPEED = {
  async cold({ far, farTls }) {
    await cold('One message, new connection, 20 ms', far);
    await cold('One message, new connection, TLS, 20 ms', farTls);
  },

  async single({ near, mdbox, far }) {
    await burst('One message, warm, 20 ms', ALL, far, 1, { rounds: 21, within: { floor: { limit: 1.4 } } });
    const one = (client, mailbox) => client.fetch(mailbox, [5000]);
    for (const [name, account, mailbox, goal, unpinnedLimit] of [
      ['10,000', near, 'many', undefined, 70],
      ['50,000', near, 'more', 1.3, 350],
      ['10,000 from mdbox', mdbox, 'many', undefined, 5],
    ]) {
      await warm(
        `One of ${name}, warm, loopback`,
        { ...OUR_CLIENTS, imapflow, floor },
        [account],
        { rounds: 501, warmUps: 300, expected: SMALL, within: { imapflow: { limit: 3, goal } } },
        (client) => one(client, mailbox),
      );
      await warm(
        `One of ${name}, by a URL without UIDVALIDITY`,
        { ...UNPINNED, tuned },
        [account],
        { rounds: 15, expected: SMALL, within: { tuned: { limit: unpinnedLimit } } },
        (client) => one(client, mailbox),
      );
      await summaries(`The newest 50 summaries of ${name}`, account, mailbox, 50, { rounds: 31, warmUps: 5 });
    }
  },

  async burst({ far }) {
    await burst('100 URLs at once, warm, 20 ms', ALL, far, 100, {
      rounds: 21,
      warmUps: 5,
      within: { floor: { limit: 2 } },
      faster: { imapflow: { limit: 30 } },
    });
  },

  async thousand({ near, mdbox }) {
    const thousand = await burst('1,000 URLs at once, warm, loopback', ALL, near, 1000, {
      rounds: 21,
      warmUps: 3,
      faster: { imapflow: { limit: 3, goal: 5 } },
    });
    const more = await burst('10,000 URLs at once, warm, loopback', { ...OUR_CLIENTS, tuned, floor }, near, 10_000, {
      rounds: 9,
      within: { tuned: { limit: 2.7 } },
    });
    if (thousand && more)
      figure('10,000 URLs over the time of 1,000', more.ours / thousand.ours, { unit: 'x', limit: 24, goal: 12 });
    const peers = { ...OUR_CLIENTS, imapflow, tuned, floor };
    await burst('1,000 URLs at once, warm, loopback, mdbox', peers, mdbox, 1000, {
      rounds: 15,
      warmUps: 3,
      within: { tuned: { limit: 1.8 } },
    });
  },

  async spread({ far, farUsers }) {
    const peers = { ...OUR_CLIENTS, imapflow, tuned, floor };
    await warm(
      '100 URLs over 10 mailboxes, warm, 20 ms',
      peers,
      [far],
      { rounds: 11, warmUps: 4, expected: 100 * SMALL, within: { floor: { limit: 1.6, goal: 1.3 } } },
      async (client) => {
        if (client.fetchEach) return client.fetchEach(boxes(10), upTo(10));
        let bytes = 0;
        for (const mailbox of boxes(10)) bytes += await client.fetch(mailbox, upTo(10));
        return bytes;
      },
    );
    await warm(
      '500 URLs over 50 accounts, warm, 20 ms',
      peers,
      farUsers,
      { rounds: 11, expected: 500 * SMALL, within: { tuned: { limit: 1.8, goal: 1.1 } } },
      (...clients) => total(clients.map((client) => client.fetch('small', upTo(10)))),
    );
  },

  async mailboxes({ near, far }) {
    for (const [name, method] of Object.entries({ counts: 'countEach', searches: 'searchEach' })) {
      const title = `50 ${name} in 50 mailboxes at once, warm, 20 ms`;
      const work = (client) => client[method](boxes(50), 'small');
      const options = { rounds: 7, expected: 500, faster: { tuned: { limit: 10 } } };
      if (!(await warm(title, { ...OUR_CLIENTS, tuned }, [far], options, work))) continue;

      const proxy = await startProxy(near.port, { record: false });
      const client = OUR_CLIENTS.ours({ ...near, port: proxy.port });
      await client.countEach(boxes(1), 'small');
      proxy.reset();
      await work(client);
      figure(`${title}: round trips`, proxy.roundTrips, { limit: 2 });
      await client.close();
      await proxy.stop();
    }
  },

  async stream({ near, mdbox }) {
    await warm(
      'A 64 MiB stream, loopback',
      ALL,
      [near],
      {
        rounds: 11,
        expected: 64 * MIB,
        within: { curl: { limit: 4.5, goal: 2 } },
        faster: { imapflow: { limit: 2.5, goal: 4 } },
      },
      (client) => client.stream('large', 2),
    );
    await warm(
      'A 64 MiB stream, loopback, mdbox',
      { ...OUR_CLIENTS, imapflow, tuned, curl, floor },
      [mdbox],
      { rounds: 5, warmUps: 1, expected: 64 * MIB, within: { tuned: { limit: 1.5 } } },
      (client) => client.stream('large', 1),
    );
  },

  async list({ near }) {
    await summaries('The newest 50 summaries of 100,000', near, 'huge', 50, { rounds: 11, warmUps: 1 });
    await summaries('All 100,000 summaries', near, 'huge', 100_000, { rounds: 3, warmUps: 0 });
  },
};
