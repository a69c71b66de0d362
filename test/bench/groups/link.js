// A link that is limited in bandwidth too, to a server that offers COMPRESS. imapflow has its defaults, and so uses it.
import { deflateRawSync } from 'node:zlib';
import { ZLIB_PLUGIN } from '../../support/servers/dovecot-features.js';
import { attachmentMessage } from '../../support/messages.js';
import { startServer } from '../../support/servers/index.js';
import { connectImapflow, OUR_CLIENTS } from '../clients.js';
import { alone, figure, mapValues, round, row } from '../measure.js';
import { proseMessage } from '../prose.js';
import { compareVisits, storeVisitMail } from '../visit.js';

const COUNT = 300;

async function counted(entries) {
  let count = 0;
  for await (const { envelope } of entries) count += envelope.subject.length > 0;
  return count;
}

export default {
  async link({ delayed }) {
    const config = `mail_location = maildir:~/mail:LAYOUT=fs\n${ZLIB_PLUGIN}`;
    const server = await startServer({ kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'], config });
    try {
      const messages = Array.from({ length: COUNT }, (_, index) => proseMessage(index));
      const [all, large] = [Buffer.concat(messages), attachmentMessage(3_000_000).raw];
      await server.bulk('alice', 'prose', COUNT, (index) => messages[index]);
      await server.bulk('alice', 'large', 1, () => large);
      await storeVisitMail(server);
      console.log(
        `\n300 messages of prose: ${round(all.length / 1e6)} MB, which deflate ${round(all.length / deflateRawSync(all).length)}x`,
      );

      const { each } = await alone('inflaters', [2000]);
      figure('What COMPRESS adds to a connection', each / 1024, { unit: ' KiB', limit: 200 });

      for (const megabits of [20, 100]) {
        const port = await delayed(server.port, 40, megabits);
        const account = { port, user: 'alice', password: server.passwords.alice };
        const ourClients = mapValues(OUR_CLIENTS, (open) => open(account, { warm: true }));
        const client = await connectImapflow(account);
        // imapflow has the mailbox open from the round before, and does not check it.
        const fetch = async (mailbox, range, query) => {
          if (client.mailbox.path !== mailbox) await client.mailboxOpen(mailbox, { readOnly: true });
          return client.fetchAll(range, query);
        };
        const sources = async (mailbox) =>
          (await fetch(mailbox, '1:*', { source: true })).reduce((sum, { source }) => sum + source.length, 0);
        const summaries = async (range) =>
          counted(await fetch('prose', range, { flags: true, internalDate: true, size: true, envelope: true }));
        const uids = messages.map((_, index) => index + 1);
        for (const [title, expected, ours, imapflow] of [
          ['300 messages', all.length, (us) => us.fetch('prose', uids), () => sources('prose')],
          ['Their summaries', COUNT, (us) => counted(us.list('prose')), () => summaries('1:*')],
          ['A page of 50', 50, (us) => counted(us.list('prose', 50)), () => summaries('251:*')],
          ['A 4 MB message', large.length, (us) => us.fetch('large', [1]), () => sources('large')],
        ]) {
          await row(
            `${title}, warm, ${megabits} Mbit/s and 40 ms`,
            { ...mapValues(ourClients, (us) => () => ours(us)), imapflow },
            {
              ...(expected > 2e6 ? { rounds: 3, warmUps: 1 } : { rounds: 7 }),
              expected,
              within: { imapflow: { limit: 1.35, goal: 1.05 } },
            },
          );
        }
        client.close();
        for (const us of Object.values(ourClients)) await us.close();
        await compareVisits(
          `${megabits} Mbit/s and 40 ms`,
          { port, user: 'john', password: server.passwords.john },
          { rounds: 3, compresses: true },
        );
      }
    } finally {
      await server.stop();
    }
  },
};
