import { expect, test } from 'vitest';
import { testResolver } from '../support/suite.js';
import { Mirror } from '../watch/mirror.js';
import { nextSecond } from './conformance-account.js';
import { numbered } from './conformance-mail.js';

/** Tests syncs of an account beside another client. Only the test's own mailboxes are in their scope. */
export function testSyncing(getAccount, { lacks = [] }) {
  async function synced(boxes, options) {
    const { server } = getAccount();
    const resolver = testResolver(server.options);
    const mirror = new Mirror(server.url);
    const mailboxes = boxes.map(({ bare }) => bare);
    const catchUp = async () => (await mirror.catchUp(resolver, { ...options, mailboxes })).sort();
    return { catchUp, first: await catchUp() };
  }

  test('tells of new mail, flags and removals, a page at a time', async () => {
    const account = getAccount();
    const [one, two] = [await account.mailbox(numbered('one', 3)), await account.mailbox(numbered('two', 1))];
    const { catchUp, first } = await synced([one, two], { limit: 2, summaries: true });
    expect([first.length, await catchUp()]).toEqual([4, []]);
    await account.expunge(one, 1);
    await account.flag(one, 2);
    await account.append(one, numbered('new', 1)[0]);
    await account.expunge(two, 1);
    expect(await catchUp()).toEqual(
      [
        `added ${one.name} 4`,
        `changed ${one.name} 2 \\Flagged`,
        `removed ${one.name} 1`,
        `removed ${two.name} 1`,
      ].sort(),
    );
    expect(await catchUp()).toEqual([]);
  });

  test.skipIf(lacks.includes('UIDVALIDITY'))('follows mailboxes that are deleted and made anew', async () => {
    const account = getAccount();
    const [gone, anew] = [await account.mailbox(numbered('gone', 1)), await account.mailbox(numbered('old', 1))];
    const { catchUp } = await synced([gone, anew]);
    await nextSecond();
    for (const box of [gone, anew]) await account.remove(box);
    await account.mailbox(numbered('new', 1), anew);
    expect(await catchUp()).toEqual(
      [`added ${anew.name} 1`, `removed ${anew.name} 1`, `removed ${gone.name} 1`].sort(),
    );
  });
}
