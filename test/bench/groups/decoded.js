import { Decoder } from 'libbase64';
import { attachmentMessage } from '../../support/messages.js';
import { countBytes } from '../clients.js';
import { forBuilds, mapValues, row } from '../measure.js';

const [STREAMS, SIZE] = [48, 9_000_000];
const STORED = 'the stored bytes through a decoder';

export default {
  async decoded({ server, near: { port, user, password } }) {
    const { raw } = attachmentMessage(SIZE);
    await server.bulk(user, 'decoded', STREAMS, () => raw);
    const resolvers = forBuilds(({ library }) =>
      library.createResolver({ credentials: { host: '127.0.0.1', user, password } }),
    );
    const urls = Array.from(
      { length: STREAMS },
      (_, index) => `imap://${user}@127.0.0.1:${port}/decoded/;UID=${index + 1}/;SECTION=2`,
    );
    const all = (open) => async () =>
      (await Promise.all(urls.map((url) => countBytes(open(url))))).reduce((sum, bytes) => sum + bytes);
    const contenders = {
      ...mapValues(resolvers, ({ stream }) => all((url) => stream(url, { decode: true }))),
      [STORED]: all((url) => resolvers.ours.stream(url).pipe(new Decoder())),
    };
    await row('48 decoded streams of 9 MB at once, loopback', contenders, {
      rounds: 3,
      warmUps: 1,
      expected: STREAMS * SIZE,
      within: { [STORED]: { limit: 1.5, goal: 1 } },
    });
    for (const { close } of Object.values(resolvers)) await close();
  },
};
