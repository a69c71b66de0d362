import { createResolver } from 'imap-url';
import { Decoder } from 'libbase64';
import { attachmentMessage } from '../../support/messages.js';
import { countBytes } from '../clients.js';
import { race, report, within } from '../measure.js';

const [STREAMS, SIZE] = [48, 9_000_000];

export default {
  async decoded({ server, near: { port, user, password } }) {
    const { raw } = attachmentMessage(SIZE);
    await server.bulk(user, 'decoded', STREAMS, () => raw);
    const { stream, close } = createResolver({ credentials: { host: '127.0.0.1', user, password } });
    const urls = Array.from(
      { length: STREAMS },
      (_, index) => `imap://${user}@127.0.0.1:${port}/decoded/;UID=${index + 1}/;SECTION=2`,
    );
    const all = (open) => async () =>
      (await Promise.all(urls.map((url) => countBytes(open(url))))).reduce((sum, bytes) => sum + bytes);
    const contenders = {
      ours: all((url) => stream(url, { decode: true })),
      'decoding the stored bytes': all((url) => stream(url).pipe(new Decoder())),
    };
    const times = await race(contenders, { rounds: 3, warmUps: 1, expected: STREAMS * SIZE });
    report('48 decoded streams of 9 MB at once, loopback', times);
    within(times, 'decoding the stored bytes', 1);
    await close();
  },
};
