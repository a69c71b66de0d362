import { createResolver } from 'imap-url';
import { plainMessage } from '../../support/messages.js';
import { connectImapflow, TUNED } from '../clients.js';
import { alone, faster, MIB, race, report, round, target, within } from '../measure.js';

const COUNT = 1000;
const message = (index) => plainMessage(`change ${index}`, 4096);
const indexes = [...Array(COUNT).keys()];

export default {
  async changes({ server, far }) {
    const { port, user, password } = far;
    const credentials = { host: '127.0.0.1', user, password };
    const resolver = createResolver({ credentials, idleTimeout: Infinity });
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
    const once = (contenders) => race(contenders, { rounds: 1, warmUps: 0, expected: COUNT });

    const filed = {
      ...(await race(
        {
          ours: filing(urlsIn, async (urls, to) => {
            await Promise.all(urls.map((url) => resolver.flag(url, { add: ['\\Seen'] })));
            await Promise.all(urls.map((url) => resolver.move(url, at(to))));
          }),
          'imapflow batched': filing(uidsIn, file),
        },
        { rounds: 5, expected: COUNT },
      )),
      ...(await once({
        'imapflow one by one': filing(uidsIn, async (uids, to) => {
          for (const uid of uids) await file([uid], to);
        }),
      })),
    };
    report('Flagging and then moving 1,000 messages, 20 ms', filed);
    within(filed, 'imapflow batched', 2);
    faster(filed, 'imapflow one by one', 50);

    const appending = (append) =>
      timed(
        0,
        () => client.mailboxOpen('INBOX'),
        (_, to) => Promise.all(indexes.map((index) => append(to, message(index)))),
      );
    const appended = {
      ...(await race(
        { ours: appending((to, raw) => resolver.append(at(to), raw)) },
        { rounds: 3, warmUps: 1, expected: COUNT },
      )),
      ...(await once({ imapflow: appending((to, raw) => client.append(to, raw)) })),
    };
    report('1,000 appends of 4 KiB, 20 ms', appended);
    faster(appended, 'imapflow', 10);

    const { counted, growth } = await alone(
      'append',
      { credentials },
      `imap://${user}@127.0.0.1:${server.port}/to1`,
      256 * MIB,
    );
    target(
      'appending a 256 MiB stream grows the process by under 64 MiB',
      `${round(growth)} MiB`,
      counted > 0 && growth < 64,
    );
    client.close();
    await resolver.close();
  },
};
