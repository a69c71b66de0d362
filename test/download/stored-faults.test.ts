import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { readAll, toArray, useServer } from '../support/suite.js';

// Cyrus stores no such message.
const suite = useServer({ kind: process.env.IMAP_SERVER === 'dovecot24' ? 'dovecot24' : 'dovecot', fixtures: false });

test.each([
  ['application/octet-stream', 'binary', 3],
  ['application/octet-stream', 'binary', 5_000_000],
  ['application/octet-stream', '8bit', 3],
  ['text/plain', 'binary', 4, 'A\xc3\0B'],
  ['text/plain; charset=utf-16le', '8bit', 4],
])(
  'NUL in a part of type %s and encoding %s, of %i bytes, comes back as NUL',
  async (type, encoding, size, pattern = 'A\0B') => {
    const content = Buffer.alloc(size, pattern, 'latin1');
    const head = `MIME-Version: 1.0\r\nContent-Type: ${type}\r\nContent-Transfer-Encoding: ${encoding}\r\n\r\n`;
    const url = `${await suite.server.append('INBOX', Buffer.concat([Buffer.from(head), content]))}/;SECTION=1`;
    const { resolve, stream, fetch } = suite.resolver;
    expect((await resolve(url, { decode: true })).equals(content)).toBe(true);
    expect((await readAll(stream(url, { decode: true }))).equals(content)).toBe(true);
    expect(Buffer.from(await (await fetch(url, { headers: { range: 'bytes=1-2' } })).arrayBuffer())).toEqual(
      content.subarray(1, 3),
    );
  },
);

describe('on Maildir', () => {
  const maildir = useServer({ kind: 'dovecot', fixtures: false, config: 'mail_location = maildir:~/mail:LAYOUT=fs' });

  test('a file that Dovecot cannot read costs a list that message alone', async () => {
    await maildir.server.bulk('alice', 'shared', 1, () => plainMessage('first'));
    const root = maildir.server.path();
    const folder = join(
      root,
      readdirSync(root, { recursive: true }).find((path) => path.endsWith('shared/cur')),
    );
    for (const index of [1, 2, 3])
      writeFileSync(join(folder, `200000000${index}.M${index}.test:2,`), plainMessage(`file ${index}`));
    chmodSync(join(folder, '2000000002.M2.test:2,'), 0);

    for (const options of [{}, { limit: 50 }]) {
      const logger = { debug() {}, warn: vi.fn() };
      const entries = await toArray(maildir.resolver.list(`${maildir.server.url}/shared`, { logger, ...options }));
      expect(entries.map(({ envelope }) => envelope.subject)).toEqual(['first', 'file 1', 'file 3']);
      expect(logger.warn).toHaveBeenCalledWith(expect.objectContaining({ uid: 3 }), 'message left out');
    }
  });
});
