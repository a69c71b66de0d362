import { Readable } from 'node:stream';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { commandLog, takeLinksForSlow } from '../support/compression.js';
import { ZLIB_PLUGIN } from '../support/servers/dovecot-features.js';
import { attachmentMessage, plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { readAll, testResolver, toArray } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';

const { raw } = attachmentMessage(7_000_000);

describe.each([['dovecot', ZLIB_PLUGIN], ['dovecot24'], ['cyrus']])('COMPRESS on %s', (kind, config) => {
  let server;
  beforeAll(async () => void (server = await startServer({ kind, config, tls: true, fixtures: false })));
  afterAll(() => server?.stop());

  test.each(['in cleartext', 'after STARTTLS', 'under TLS'])('%s carries reads, changes and watches', async (way) => {
    takeLinksForSlow();
    const logger = { ...commandLog(), warn: (...args) => expect.soft(args).toEqual([]) };
    const refusals = [];
    const debug = (fields, message) => (message === 'imap refusal' ? refusals.push(fields) : logger.debug(fields));
    const starttls = way === 'in cleartext' ? 'never' : 'auto';
    const resolver = testResolver({ ...server.options, starttls, maxConnections: 1, logger: { ...logger, debug } });
    const box = `${way === 'under TLS' ? `imaps://alice@localhost:${server.tlsPort}` : server.url}/${way.split(' ')[0]}`;
    await resolver.createMailbox(box);
    const large = await resolver.append(box, raw);
    // COMPRESS goes behind a reply that takes the server many writes.
    expect((await resolver.resolve(large)).equals(raw)).toBe(true);
    expect(logger.commands).toContain('COMPRESS DEFLATE');

    const again = await resolver.append(box, Readable.from([raw]), { size: raw.length });
    expect((await readAll(resolver.stream(again))).equals(raw)).toBe(true);
    const run = collect(resolver.watch(box, { after: again, interval: 500 }));
    await until(() => /^(?:IDLE|NOTIFY)/.test(logger.commands.at(-1)));
    await resolver.append(box, plainMessage('a'));
    await run.sees('added 3');
    expect(await toArray(resolver.list(box))).toHaveLength(3);
    expect([refusals, logger.commands.filter((command) => /^(?:AUTHENTICATE|COMPRESS)/.test(command)).length]).toEqual([
      [],
      2,
    ]);
  });
});
