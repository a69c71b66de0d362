import { beforeEach, expect, test } from 'vitest';
import { failure, testResolver } from '../support/suite.js';
import { nextSecond, page, uidsOf } from './conformance-account.js';
import { mailAbout, numbered } from './conformance-mail.js';

/**
 * Tests the first calls after another client has changed a mailbox that is open. UIDs here are counted from the end of
 * the `padding`.
 */
export function testChanges(getAccount, { padding, owner, lacks = [] }) {
  let account, box, message, search, summaries;
  beforeEach(async () => {
    account = getAccount();
    box = await account.mailbox(numbered('old', 3), { padding });
    // Each has a connection of its own, so that none learns of the change from another.
    const [reader, searcher, lister] = [1, 2, 3].map(() => testResolver(account.server.options));
    message = async (uid = 2) => String(await reader.resolve(box.message(padding + uid, 'TEXT')));
    search = async (key = 'FROM%20stores') => (await uidsOf(`${box.url}?${key}`, searcher)).map((uid) => uid - padding);
    summaries = async () =>
      (await page(box.url, lister))
        .filter(({ uid }) => uid > padding)
        .map(({ uid, flags }) => (flags.includes('\\Flagged') ? `${uid - padding} flagged` : uid - padding));
    await Promise.all([message(), search(), summaries()]);
  });
  // One at a time: Dovecot can refuse to open a Maildir while another connection finds its index to be out of date.
  async function allFail(code, reason) {
    for (const read of [message, search, summaries]) await failure(read, code, reason);
  }

  test('finds a message that was appended', async () => {
    await account.append(box, mailAbout('new'));
    expect(await message(4)).toBe('Body of new.\r\n');
    expect(await search()).toEqual([1, 2, 3, 4]);
    expect(await summaries()).toEqual([4, 3, 2, 1]);
  });

  test('does not find a message that was expunged', async () => {
    await account.expunge(box, padding + 2);
    await failure(message, 'MESSAGE_NOT_FOUND', /UID/);
    expect(await search()).toEqual([1, 3]);
    expect(await summaries()).toEqual([3, 1]);
  });

  test('shows a flag that was set', async () => {
    await account.flag(box, padding + 2);
    expect(await message()).toBe('Body of old 2.\r\n');
    expect(await search('FLAGGED')).toEqual([2]);
    expect(await summaries()).toEqual([3, '2 flagged', 1]);
  });

  test.each(['remove', 'rename'])('says that the mailbox is gone, once it is %sd', async (change) => {
    await account[change](box);
    await allFail('MAILBOX_NOT_FOUND', new RegExp(box.name));
  });

  const replacements = lacks.includes('UIDVALIDITY') ? [] : ['remove', 'rename'];
  test.each(replacements)('calls a URL stale, once the mailbox is %sd and made anew', async (change) => {
    await nextSecond();
    await account[change](box);
    const anew = await account.mailbox(numbered('new', 3), { leaf: box.leaf, padding });
    await allFail('STALE_URL', /UIDVALIDITY/);
    await allFail('STALE_URL', /UIDVALIDITY/);
    box = anew;
    expect(await message()).toBe('Body of new 2.\r\n');
    expect(await search()).toEqual([1, 2, 3]);
    expect(await summaries()).toEqual([3, 2, 1]);
  });

  test('finds new mail by a URL without UIDVALIDITY, once the mailbox is emptied and made anew', async () => {
    box.url = box.bare;
    await account.expunge(box, '1:*');
    expect([await search(), await summaries()]).toEqual([[], []]);
    await nextSecond();
    await account.remove(box);
    await account.mailbox(numbered('new', 1), { leaf: box.leaf, padding });
    expect([await search(), await summaries()]).toEqual([[1], [1]]);
  });

  if (!owner) return;
  test('is refused once the right to read is withdrawn', async () => {
    await account.forbid(box);
    await allFail('SERVER_REFUSED', /denied/);
  });
}
