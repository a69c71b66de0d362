import { constants, deflateRawSync } from 'node:zlib';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { commandLog, takeLinksForSlow } from '../support/compression.js';
import { ZLIB_PLUGIN } from '../support/servers/dovecot-features.js';
import { startLink } from '../support/link.js';
import { plainMessage } from '../support/messages.js';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, useServer } from '../support/suite.js';

describe('on Dovecot', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, config: ZLIB_PLUGIN });
  const raw = plainMessage('a', 200_000);
  let url;
  beforeAll(async () => void (url = await suite.server.append('INBOX', raw)));

  /** Fetches over a link until COMPRESS has been sent, or so many times. */
  async function isCompressed(link, times, options) {
    const logger = commandLog();
    const { port, stop } = await startLink(suite.server.port, ...link);
    onTestFinished(stop);
    const { resolve } = suite.resolverWith({
      connectTo: { [`localhost:${suite.server.port}`]: `127.0.0.1:${port}` },
      logger,
      ...options,
    });
    const isOn = () => logger.commands.includes('COMPRESS DEFLATE');
    for (let count = 0; count < times && !isOn(); count++) await resolve(url);
    expect((await resolve(url)).equals(raw)).toBe(true);
    return isOn();
  }

  test('a narrow link is compressed', async () => expect(await isCompressed([10, 10], 30)).toBe(true));
  test('compress: false keeps it off', async () =>
    expect(await isCompressed([10, 10], 3, { compress: false })).toBe(false));

  test('it goes last in a flight after the login, and costs no round trip', async () => {
    takeLinksForSlow();
    const logger = commandLog();
    for (const roundTrips of [2, 3]) {
      suite.proxy.bytes = 0;
      expect((await suite.resolver.resolve(url, { logger })).equals(raw)).toBe(true);
      expect(suite.proxy.roundTrips).toBe(roundTrips);
    }
    expect(logger.commands.slice(0, 4).map((command) => command.split(' ')[0])).toEqual([
      'AUTHENTICATE',
      'EXAMINE',
      'UID',
      'COMPRESS',
    ]);
    expect(suite.proxy.bytes).toBeLessThan(raw.length / 10);
  });
});

describe('on a scripted server', () => {
  const deflated = (text) => deflateRawSync(Buffer.from(text, 'latin1'), { finishFlush: constants.Z_SYNC_FLUSH });

  /** `after(peer)` answers COMPRESS, and the fetch before it is left unanswered unless `answersFetch`. */
  function server(after, answersFetch = true) {
    takeLinksForSlow();
    return scripted((line, peer) => {
      if (line.startsWith('AUTHENTICATE')) return ['$ OK [CAPABILITY IMAP4rev1 COMPRESS=DEFLATE] In'];
      if (line.startsWith('COMPRESS')) return after(peer) ?? [];
      if (line.startsWith('UID FETCH')) return answersFetch ? bodyReply(5, 'Hello') : [];
    });
  }
  const withOk =
    (bytes) =>
    ({ socket, tags }) =>
      void socket.write(Buffer.concat([Buffer.from(`${tags.at(-1)} OK Deflating\r\n`), bytes(tags.at(-2))]));

  test('what follows the OK in the same packet is inflated', async () => {
    const { resolve } = await server(
      withOk((tag) => deflated(`* 1 FETCH (UID 5 BODY[] {5}\r\nHello)\r\n${tag} OK Done\r\n`)),
      false,
    );
    expect(String(await resolve('/INBOX/;UID=5'))).toBe('Hello');
  });

  test('a refusal leaves the connection as it is, and is not asked for again', async () => {
    const { resolve, commands } = await server(() => ['$ NO [COMPRESSIONACTIVE] By TLS']);
    for (let count = 0; count < 2; count++) expect(String(await resolve('/INBOX/;UID=5'))).toBe('Hello');
    expect(commands.filter((command) => command.startsWith('COMPRESS'))).toHaveLength(1);
  });

  test.each([
    ['a bomb', () => deflated(`* ${'a'.repeat(60_000_000)}`), 'TOO_LARGE', /limit/],
    [
      'a literal past maxBytes',
      () => deflated('* 1 FETCH (UID 5 BODY[] {9000000}\r\n'),
      'TOO_LARGE',
      /more bytes than/,
    ],
    [
      'bytes that are not deflated',
      () => Buffer.from('\xff\xff\xff', 'latin1'),
      'PROTOCOL_ERROR',
      /cannot be inflated/,
    ],
  ])('%s is an error', async (_, bytes, code, reason) => {
    const { resolve } = await server(withOk(bytes), false);
    await failure(resolve('/INBOX/;UID=5', { maxBytes: 1000 }), code, reason);
  });
});
