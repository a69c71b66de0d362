import { plainMessage } from '../../support/messages.js';
import { connectImapflow, TUNED } from '../clients.js';
import { alone, figure, forBuilds, isChosen, mapValues, MIB, row } from '../measure.js';

const COUNT = 1000;
const message = (index) => plainMessage(`change ${index}`, 4096);
const indexes = [...Array(COUNT).keys()];

export default {
  async changes({ server, far }) {
    const { port, user, password } = far;
    const credentials = { host: '127.0.0.1', user, password };
    const resolvers = forBuilds(({ library }) => library.createResolver({ credentials, idleTimeout: Infinity }));
    const resolver = resolvers.ours;
    const client = await connectImapflow(far, TUNED);
    const at = (mailbox) => `imap://${user}@127.0.0.1:${port}/${mailbox}`;
    let serial = 0;

    /** Times `work` on new mailboxes, of which the first has the mail and is open, and counts what is in the second. */
    const timed =
      (count, prepare, work, search = '') =>
      async () => {
        const [from, to] = [`from${++serial}`, `to${serial}`];
        await server.bulk(user, from, count, message);
        await server.bulk(user, to, 0);
        // The first SELECT moves new mail to cur/, which is no contender's work.
        await client.mailboxOpen(from);
        await client.mailboxOpen('INBOX');
        const prepared = await prepare(from);
        const start = performance.now();
        await work(prepared, to);
        const milliseconds = performance.now() - start;
        return { milliseconds, bytes: await resolver.count(at(to) + search) };
      };
    const urlsIn = async (from) =>
      String(await resolver.resolve(at(from)))
        .split('\r\n')
        .slice(0, -1);
    const uidsIn = (from) => client.mailboxOpen(from).then(() => client.search({ all: true }, { uid: true }));
    const file = async (uids, to) => {
      await client.messageFlagsAdd(uids, ['\\Seen'], { uid: true, silent: true });
      await client.messageMove(uids, to, { uid: true });
    };
    const filing = (prepare, work) => timed(COUNT, prepare, work, '?SEEN');

    await row(
      'Flagging and then moving 1,000 messages, 20 ms',
      {
        ...mapValues(resolvers, ({ flag, move }) =>
          filing(urlsIn, async (urls, to) => {
            await Promise.all(urls.map((url) => flag(url, { add: ['\\Seen'] })));
            await Promise.all(urls.map((url) => move(url, at(to))));
          }),
        ),
        'imapflow batched': filing(uidsIn, file),
        'imapflow one by one': filing(uidsIn, async (uids, to) => {
          for (const uid of uids) await file([uid], to);
        }),
      },
      {
        rounds: 5,
        warmUps: 1,
        expected: COUNT,
        within: { 'imapflow batched': { limit: 3.5, goal: 2 } },
        faster: { 'imapflow one by one': { limit: 50 } },
      },
    );

    const appending = (append) =>
      timed(
        0,
        () => client.mailboxOpen('INBOX'),
        (_, to) => Promise.all(indexes.map((index) => append(to, message(index)))),
      );
    await row(
      '1,000 appends of 4 KiB, 20 ms',
      {
        ...mapValues(resolvers, ({ append }) => appending((to, raw) => append(at(to), raw))),
        'imapflow one by one': appending((to, raw) => client.append(to, raw)),
      },
      { rounds: 5, warmUps: 1, expected: COUNT, faster: { 'imapflow one by one': { limit: 10 } } },
    );

    const title = 'Growth of the process in appending a stream of 256 MiB';
    if (isChosen(title)) {
      await server.bulk(user, 'streamed', 0);
      const url = `imap://${user}@127.0.0.1:${server.port}/streamed`;
      const { counted, growth } = await alone('append', [{ credentials }, url, 256 * MIB]);
      if (counted !== 256 * MIB) throw new Error('The stream was not appended.');
      figure(title, growth, { unit: ' MiB', limit: 96, goal: 64 });
    }
    client.close();
    for (const { close } of Object.values(resolvers)) await close();
  },
};
