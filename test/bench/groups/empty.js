import { plainMessage } from '../../support/messages.js';
import { OURS } from '../builds.js';
import { connectImapflow, TUNED } from '../clients.js';
import { alone, figure, isChosen, row } from '../measure.js';

const COUNT = 10_000;

export default {
  async empty({ mdbox, delayed }) {
    const { user, password } = mdbox;
    const credentials = { host: '127.0.0.1', user, password };
    const far = { ...mdbox, port: await delayed(mdbox.port) };
    const resolver = OURS.library.createResolver({ credentials, idleTimeout: Infinity });
    const [client, admin] = [await connectImapflow(far, TUNED), await connectImapflow(mdbox, TUNED)];
    const at = (mailbox, { port } = far) => `imap://${user}@127.0.0.1:${port}/${mailbox}`;
    await admin.mailboxCreate('doomed');
    await Promise.all(
      Array.from({ length: COUNT }, (_, index) => resolver.append(at('doomed'), plainMessage(`${index}`))),
    );
    await admin.mailboxOpen('doomed');
    let serial = 0;

    /** A new mailbox with so many times the doomed mail. */
    async function filled(times) {
      const { path } = await admin.mailboxCreate(`trash${++serial}`);
      for (let count = 0; count < times; count++) await admin.messageCopy('1:*', path);
      return path;
    }
    const timed = (work) => async () => {
      const mailbox = await filled(1);
      const start = performance.now();
      await work(mailbox);
      const milliseconds = performance.now() - start;
      return { milliseconds, bytes: COUNT - (await resolver.count(at(mailbox))) };
    };

    await row(
      'Emptying a mailbox of 10,000 on mdbox, 20 ms',
      {
        ours: timed((mailbox) => resolver.emptyMailbox(at(mailbox))),
        'imapflow batched': timed(async (mailbox) => {
          const { uidNext } = await client.mailboxOpen(mailbox);
          await client.messageDelete(`1:${uidNext - 1}`, { uid: true });
        }),
      },
      { rounds: 3, warmUps: 1, expected: COUNT, within: { 'imapflow batched': { limit: 3 } } },
    );

    for (const times of [1, 10]) {
      const title = `Emptying a mailbox of ${(times * COUNT).toLocaleString('en')} on mdbox, loopback`;
      if (!isChosen(title)) continue;
      const { counted, growth, milliseconds } = await alone('empty', [{ credentials }, at(await filled(times), mdbox)]);
      if (counted !== times * COUNT) throw new Error(`Only ${counted} messages were deleted.`);
      figure(`${title}: time`, milliseconds, { unit: ' ms' });
      figure(`${title}: growth of the process`, growth, { unit: ' MiB', limit: 96 });
    }
    for (const each of [client, admin]) each.close();
    await resolver.close();
  },
};
