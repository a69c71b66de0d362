import { expect, test } from 'vitest';
import { commandLog } from '../support/compression.js';
import { testResolver } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';
import { nextSecond } from './conformance-account.js';
import { mailAbout, numbered } from './conformance-mail.js';

/** The kinds of server that push new mail at once. */
const PUSHES = ['dovecot', 'dovecot24', 'hoodiecrow', 'imapproxy', 'imapproxy-cache', 'imapc', 'gluon'];

/** Tests watches beside another client. The interval is long enough for the connection to listen between looks. */
export function testWatching(getAccount, { kind, lacks = [] }) {
  async function watched(search = '') {
    const account = getAccount();
    const box = await account.mailbox(numbered('old', 4));
    await account.expunge(box, 1);
    const resolver = testResolver(account.server.options);
    const run = collect(resolver.watch(box.bare + search, { after: box.message(3), interval: 200 }));
    await run.sees('added 4');
    return { account, box, run, resolver };
  }

  test('tells of new mail, flags and removals, and gives way to calls', async () => {
    const { account, box, run, resolver } = await watched();
    await account.append(box, mailAbout('new'));
    await run.sees('added 4', 'added 5');
    await until(() => resolver.stats().idle === 0);
    expect(await resolver.count(box.url)).toBe(4);
    await account.flag(box, 2);
    await run.sees('added 4', 'added 5', 'changed 2 \\Flagged');
    // The count is then as before.
    await account.expunge(box, 3);
    await account.append(box, mailAbout('newer'));
    await until(() => run.seen.includes('added 6'));
    expect(run.seen.slice(3).filter((event) => event !== 'changed 3 \\Deleted')).toEqual(['removed 3', 'added 6']);
  });

  test("tells of a search's new matches", async () => {
    const { account, box, run } = await watched('?NOT%20SUBJECT%20other');
    for (const subject of ['other', 'new']) await account.append(box, mailAbout(subject));
    await run.sees('added 4', 'added 6');
  });

  // An mbox file that is empty has no UIDVALIDITY of its own.
  if (kind !== 'mailutils') {
    test('goes on when its mailbox has been emptied', async () => {
      const { account, box, run } = await watched();
      await account.expunge(box, '2:4');
      await until(() => run.error ?? run.seen.includes('removed 4'));
      // go-imap counts from 1 again.
      const added = `added ${kind === 'go-imap' ? 1 : 5}`;
      await account.append(box, mailAbout('new'));
      await until(() => run.error ?? run.seen.includes(added));
      expect(run.error ?? run.seen.at(-1)).toBe(added);
    });
  }

  test('listens to a mailbox whose name is not ASCII, and stops for a read on the same connection', async () => {
    const account = getAccount();
    const box = await account.mailbox(numbered('old', 1), { leaf: 'Büro' });
    const logger = commandLog();
    const resolver = testResolver({ ...account.server.options, maxConnections: 1, logger });
    const run = collect(resolver.watch(box.bare, { interval: PUSHES.includes(kind) ? Infinity : 200 }));
    const listening = /^(?:NOTIFY SET .*Büro|IDLE)/s;
    await until(() => listening.test(logger.commands.at(-1)));
    expect(String(await resolver.resolve(box.message(1, 'TEXT')))).toBe('Body of old 1.\r\n');
    await until(() => listening.test(logger.commands.at(-1)));
    await account.append(box, mailAbout('new'));
    await run.sees('added 2');
  });

  test('hears of a flag that was set over the connection that it listens on', async () => {
    const account = getAccount();
    const box = await account.mailbox(numbered('old', 1));
    const logger = commandLog();
    const resolver = testResolver({ ...account.server.options, maxConnections: 1, logger });
    const run = collect(resolver.watch(box.bare, { interval: Infinity }));
    await until(() => /^(?:NOTIFY SET|IDLE)/.test(logger.commands.at(-1)));
    await resolver.flag(box.message(1), { add: ['\\Flagged'] });
    await run.sees('changed 1 \\Flagged');
  });

  if (lacks.includes('UIDVALIDITY')) return;
  test('ends when the mailbox is made anew, and leaves the new one whole', async () => {
    const { account, box, run } = await watched();
    await nextSecond();
    await account.remove(box);
    // imapc's own commands in the old mailbox would have its server refuse mail for the new one.
    if (kind === 'imapc') await run.ended;
    const anew = await account.mailbox(numbered('new', 5), box);
    expect((await run.ended).code).toMatch(/^(?:STALE_URL|MAILBOX_NOT_FOUND)$/);
    expect(run.seen.filter((event) => event.startsWith('added'))).toEqual(['added 4']);
    expect(await testResolver(account.server.options).count(anew.url)).toBe(5);
  });
}
