// A link that is limited in bandwidth too, to a server that offers COMPRESS. imapflow has its defaults, and so uses it.
import { deflateRawSync } from 'node:zlib';
import { ZLIB_PLUGIN } from '../../support/servers/dovecot-features.js';
import { attachmentMessage } from '../../support/messages.js';
import { startServer } from '../../support/servers/index.js';
import { connectImapflow, ours } from '../clients.js';
import { alone, race, report, round, within } from '../measure.js';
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

      console.log(`COMPRESS takes ${round((await alone('inflaters', 2000)).each / 1024)} KiB for each connection`);

      for (const megabits of [20, 100]) {
        const port = await delayed(server.port, 40, megabits);
        const account = { port, user: 'alice', password: server.passwords.alice };
        const [us, client] = [ours(account, { warm: true }), await connectImapflow(account)];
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
        for (const [title, expected, ...works] of [
          ['300 messages', all.length, () => us.fetch('prose', uids), () => sources('prose')],
          ['Their summaries', COUNT, () => counted(us.list('prose')), () => summaries('1:*')],
          ['A page of 50', 50, () => counted(us.list('prose', 50)), () => summaries('251:*')],
          ['A 4 MB message', large.length, () => us.fetch('large', [1]), () => sources('large')],
        ]) {
          const times = await race(
            { ours: works[0], imapflow: works[1] },
            { rounds: expected > 2e6 ? 3 : 11, expected },
          );
          report(`${title}, warm, ${megabits} Mbit/s and 40 ms`, times);
          within(times, 'imapflow', 1.05);
        }
        client.close();
        await us.close();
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
