import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { conversationOf, generateMail } from '../find/conversations.js';
import { arrivalAt, dateTime, mail } from '../find/mail.js';
import { quoteMailbox } from '../support/servers/imap-session.js';
import { failure, testResolver } from '../support/suite.js';
import { nextSecond, SERVERS, startAccount } from './conformance-account.js';

const TICKET = mail({ 'Message-ID': '<ticket@example.org>', Subject: 'Invoice' }, 'Pay to 1234.');
const LONG = mail({ Subject: 'Without an ID' }, `${'0123456789'.repeat(7)}\r\n`.repeat(1000));
const FORGED = [TICKET.replace('Invoice', 'Unpaid!'), TICKET.replace('1234', '6666')];

describe.each(Object.entries(SERVERS))('%s', (_, settings) => {
  let account, resolver;
  beforeAll(async () => {
    account = await startAccount(settings);
  });
  afterAll(() => account?.server.stop());
  beforeEach(() => {
    resolver = testResolver(account.server.options);
  });

  /** A new mailbox with these `[raw, seconds]`. */
  async function mailbox(leaf, messages = []) {
    const box = await account.mailbox([], { leaf });
    for (const [raw, seconds] of messages) {
      await account.append({ quoted: `${box.quoted} ${dateTime(arrivalAt(seconds))}` }, Buffer.from(raw));
    }
    // Mailutils settles a mailbox's UIDVALIDITY only with its first message.
    return { ...box, message: (uid) => `${box.bare}/;UID=${uid}` };
  }

  async function asOtherClient(...commands) {
    const client = await account.connect();
    for (const command of [...commands, 'LOGOUT']) await client.run(command);
    client.close();
  }

  const move = (from, to) =>
    asOtherClient(`SELECT ${from.quoted}`, `COPY 1:2 ${to.quoted}`, 'STORE 1:2 +FLAGS (\\Deleted)', 'CLOSE');

  test('finds a link after a move, a rename and a new UIDVALIDITY, and takes no forgery for it', async () => {
    const both = [TICKET, LONG].map((raw) => [raw, 0]);
    const first = await mailbox('first', both);
    const second = await mailbox('second');
    // These have the ticket's size and arrival time, and its Message-ID or its whole header.
    const forgeries = FORGED.map((raw) => [raw, 0]);
    await mailbox('forged', forgeries);
    let links = await Promise.all([1, 2].map((uid) => resolver.link(`${first.message(uid)}/;SECTION=1`)));
    const texts = await Promise.all(links.map((link) => resolver.resolve(link)));

    async function expectIn({ name }) {
      links = await Promise.all(links.map((link) => resolver.locate(link)));
      for (const link of links) expect(link).toMatch(`/${name};UIDVALIDITY=`);
      expect(await Promise.all(links.map((link) => resolver.resolve(link)))).toEqual(texts);
    }
    await asOtherClient(`SELECT ${first.quoted}`, 'STORE 1:2 +FLAGS (\\Seen \\Flagged)', 'CLOSE');
    expect(await Promise.all(links.map((link) => resolver.locate(link)))).toEqual(links);

    await move(first, second);
    await expectIn(second);

    const renamed = { name: `${second.name}-old`, quoted: quoteMailbox(`${second.name}-old`) };
    await account.rename(second);
    await expectIn(renamed);

    // The mailbox is made anew, and the forgeries get the UIDs that the links have.
    await move(renamed, first);
    await nextSecond();
    await account.remove(renamed);
    await move(first, await mailbox('second-old', forgeries));
    await expectIn(renamed);

    await asOtherClient(`SELECT ${renamed.quoted}`, 'STORE 3:4 +FLAGS (\\Deleted)', 'CLOSE');
    await failure(resolver.locate(links[0]), 'MESSAGE_NOT_FOUND');
  });

  test('searches all mailboxes, newest first', async () => {
    const wanted = (number) => [mail({ Subject: `Wanted ${number}` }), 100 + number];
    await mailbox('one', [wanted(4), wanted(1), [mail({ Subject: 'Other' }), 200]]);
    await mailbox('two', [wanted(2), wanted(5), wanted(3)]);
    const { messages, truncated } = await resolver.searchAccount(
      account.server.url,
      { subject: 'Wanted' },
      { limit: 3 },
    );
    expect([...messages.map(({ envelope }) => envelope.subject), truncated]).toEqual([
      ...['Wanted 5', 'Wanted 4', 'Wanted 3'],
      true,
    ]);
  });

  test('gives the conversations of a plain reference', async () => {
    // Mailutils adds fields to a copy, which makes it another message.
    const all = generateMail(3, 16, ['left', 'right']).map((each) => ({ ...each, leaf: each.mailboxes[0] }));
    const boxes = [];
    for (const leaf of ['left', 'right']) {
      const messages = all.filter((each) => each.leaf === leaf);
      const stored = messages.map(({ raw, seconds }) => [raw, seconds]);
      boxes.push({ messages, box: await mailbox(leaf, stored) });
    }
    const options = { mailboxes: boxes.map(({ box }) => box.bare) };
    for (const { messages, box } of boxes) {
      for (const [index, each] of messages.entries()) {
        const found = await resolver.thread(box.message(index + 1), options);
        expect(found.messages.map(({ envelope }) => envelope.subject)).toEqual(conversationOf(each, all));
      }
    }
  });

  test('describes the account', async () => {
    const { url } = account.server;
    const sent = await mailbox('Sent');
    expect(await resolver.describeAccount(url)).toMatchObject({
      capabilities: expect.arrayContaining(['IMAP4REV1']),
      prefix: settings.prefix ?? '',
      delimiter: expect.stringMatching(/^[./]$/),
      roles: { inbox: `${url}/INBOX`, sent: sent.bare },
    });
  });
});
