// Work across 50 mailboxes. imapflow keeps its connections open, lists the mailboxes for each call as we do, and
// fetches what it needs while a mailbox is open. With four connections it has as many as our pool may.
import { createResolver } from 'imap-url';
import { withSession } from '../../support/servers/imap-session.js';
import { connectImapflow, TUNED } from '../clients.js';
import { row } from '../measure.js';

const [MAILBOXES, MESSAGES] = [50, 100];
const SUMMARY = { flags: true, internalDate: true, size: true, envelope: true };
const ID_FIELDS = ['message-id', 'in-reply-to', 'references'];
/** The mailboxes whose first messages make up a conversation, in its order. */
const THREAD = [3, 17, 24, 31, 48];

const idOf = (box, index) => `<${box}.${index}@example.org>`;

function message(box, index) {
  const ancestors = index === 0 ? THREAD.slice(0, Math.max(0, THREAD.indexOf(box))).map((each) => idOf(each, 0)) : [];
  const fields = [
    'From: ann@example.org',
    `Subject: ${index % 50 === 1 ? 'Invoice' : 'Note'} ${box}.${index}`,
    `Message-ID: ${idOf(box, index)}`,
    ...(ancestors.length > 0 ? [`In-Reply-To: ${ancestors.at(-1)}`, `References: ${ancestors.join(' ')}`] : []),
  ];
  return `${fields.join('\r\n')}\r\n\r\n${'Some words of a mail.\r\n'.repeat(50 + ((box * MESSAGES + index) % 199))}`;
}

/** Opens each mailbox on the next free connection, until `visit` gives true. */
async function inEach(clients, paths, visit) {
  const left = [...paths];
  async function work(client) {
    for (let path; (path = left.shift());) {
      await client.mailboxOpen(path, { readOnly: true });
      if (await visit(client, path)) left.length = 0;
    }
  }
  await Promise.all(clients.map(work));
}

const pathsOf = async ([client]) => (await client.list({ listOnly: true })).map(({ path }) => path);

async function matchesOf(client, query, items) {
  const uids = await client.search(query, { uid: true });
  return uids.length > 0 ? client.fetchAll(uids, items, { uid: true }) : [];
}

async function searchAccount(clients, query) {
  const found = [];
  await inEach(clients, await pathsOf(clients), async (client) => {
    found.push(...(await matchesOf(client, query, SUMMARY)));
  });
  return found.sort((a, b) => b.internalDate - a.internalDate).slice(0, 50).length;
}

/** It trusts a stored Message-ID, and stops at the first mailbox that has it. */
async function locate(clients, { path, uid, id }) {
  await clients[0].mailboxOpen(path, { readOnly: true });
  if (await clients[0].fetchOne(String(uid), { uid: true }, { uid: true })) return 0;
  let found = 0;
  await inEach(clients, await pathsOf(clients), async (client) => {
    const uids = await client.search({ header: { 'message-id': id } }, { uid: true });
    found += uids.length;
    return found > 0;
  });
  return found;
}

async function thread(clients, { path, uid }) {
  const items = { ...SUMMARY, headers: ID_FIELDS };
  const idsOf = ({ headers }) => String(headers).match(/<[^<>]+>/g);
  await clients[0].mailboxOpen(path, { readOnly: true });
  const known = new Set(idsOf(await clients[0].fetchOne(String(uid), items, { uid: true })));
  const paths = await pathsOf(clients);
  const members = new Set();
  for (let searched = 0; searched < known.size;) {
    const or = [...known].slice(searched).flatMap((id) => ID_FIELDS.map((field) => ({ header: { [field]: id } })));
    searched = known.size;
    await inEach(clients, paths, async (client, each) => {
      for (const match of await matchesOf(client, { or }, items)) {
        members.add(`${each} ${match.uid}`);
        for (const id of idsOf(match)) known.add(id);
      }
    });
  }
  return members.size;
}

export default {
  async find({ server, farUsers }) {
    const account = farUsers.at(-1);
    const { port, user, password } = account;
    for (let box = 0; box < MAILBOXES; box++) {
      await server.bulk(user, `box${String(box).padStart(2, '0')}`, MESSAGES, (index) => message(box, index));
    }
    const resolver = createResolver({ credentials: { host: '127.0.0.1', user, password }, idleTimeout: Infinity });
    const clients = await Promise.all([1, 2, 3, 4].map(() => connectImapflow(account, TUNED)));
    const url = `imap://${user}@127.0.0.1:${port}`;
    const compare = (title, expected, ours, theirs) =>
      row(
        `${title}, 50 mailboxes, 20 ms`,
        { ours, imapflow: () => theirs(clients.slice(0, 1)), 'imapflow on 4 connections': () => theirs(clients) },
        {
          rounds: 3,
          warmUps: 1,
          expected,
          faster: { imapflow: { limit: 4, goal: 5 }, 'imapflow on 4 connections': { limit: 1.5, goal: 5 } },
        },
      );

    const query = { subject: 'invoice' };
    await compare(
      'A search of the account',
      50,
      async () => (await resolver.searchAccount(url, query)).messages.length,
      (some) => searchAccount(some, query),
    );

    const link = await resolver.link(`${url}/box00/;UID=9`);
    await withSession({ host: '127.0.0.1', port: server.port }, user, password, async (run) => {
      for (const command of ['SELECT box00', 'UID MOVE 9 box25']) await run(command);
    });
    await compare(
      'A link that has moved to the middle',
      1,
      async () => Number((await resolver.locate(link)).includes('/box25;')),
      (some) => locate(some, { path: 'box00', uid: 9, id: idOf(0, 8) }),
    );

    await compare(
      'A conversation of five',
      THREAD.length,
      async () => (await resolver.thread(`${url}/box24/;UID=1`)).messages.length,
      (some) => thread(some, { path: 'box24', uid: 1 }),
    );
    for (const client of clients) client.close();
    await resolver.close();
  },
};
