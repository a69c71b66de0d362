import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run, temporaryFolder } from '../cli/command.js';
import { testResolver, toArray } from '../support/suite.js';
import { mailAbout, REPORT } from './conformance-mail.js';

/** Tests the command `restore`. `asStored` takes out of a message what the server has added to it. */
export function testRestoring(getAccount, asStored, { prefix = '' }) {
  test('stores a Maildir in a mailbox that it has to create, and adds nothing the second time', async () => {
    const { server } = getAccount();
    const folder = temporaryFolder();
    const plain = Buffer.concat([Buffer.from('Message-ID: <plain@example.org>\r\n'), mailAbout('plain')]);
    mkdirSync(join(folder, 'cur'));
    writeFileSync(join(folder, 'cur/1706776200.a:2,S'), REPORT);
    writeFileSync(join(folder, 'cur/1706776201.b:2,F'), plain);
    const url = `${server.url}/${prefix}Restored`;
    // A run warns of a server that has altered the messages.
    for (let runs = 0; runs < 2; runs++) expect(await run(['restore', folder, url])).toMatchObject({ status: 0 });

    const resolver = testResolver(server.options);
    const stored = (await toArray(resolver.list(url))).map(async (entry) => [
      asStored(await resolver.resolve(entry.url)),
      entry.flags,
    ]);
    expect(await Promise.all(stored)).toEqual([
      [REPORT.toString('latin1'), ['\\Seen']],
      [plain.toString('latin1'), ['\\Flagged']],
    ]);
  });
}
