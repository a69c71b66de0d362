import { describe, expect, test, vi } from 'vitest';
import { scripted } from '../support/scripted.js';
import { seeded } from '../support/seeded.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { accountsOf, fiftyMailboxes, mail, manyUsers, virtualMailboxes, warm } from './mail.js';

const urlsOf = ({ messages, truncated }) => ({ urls: messages.map(({ url }) => url), truncated });
const about = (Subject) => mail({ Subject });

describe.each([
  ['with SORT', undefined],
  ['without SORT', 'IMAP4rev1 LITERAL+ UIDPLUS'],
])('%s', (_, capabilities) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, users: manyUsers(2), capabilities });
  const account = accountsOf(suite);

  test('the newest matches by arrival are given, whatever their UIDs, and truncated says whether there are more', async () => {
    const { below } = seeded(30);
    const times = Array.from({ length: 45 }, (_, index) => (index * 17) % 45);
    const mailboxes = { INBOX: [], Trash: [], Büro: [], Empty: [] };
    const matches = [];
    for (const time of times) {
      const name = Object.keys(mailboxes)[below(3)];
      const isMatch = below(3) > 0;
      const index = mailboxes[name].push([about(isMatch ? '=?UTF-8?Q?Gr=C3=BC=C3=9Fe?=' : 'Other'), time]) - 1;
      if (isMatch) matches.push({ name, index, time });
    }
    const { url, urls } = await account(mailboxes);
    const all = matches.sort((a, b) => b.time - a.time).map(({ name, index }) => urls[name][index]);
    for (const limit of [0, 1, 5, all.length - 1, all.length, Infinity]) {
      const found = await suite.resolver.searchAccount(url, { subject: 'grüße' }, { limit });
      expect(urlsOf(found)).toEqual({ urls: all.slice(0, limit), truncated: limit < all.length });
    }
  });

  test('a search of 50 mailboxes takes four round trips, three with few matches, and five with previews', async () => {
    const { searchAccount } = suite.resolverWith({ maxConnections: 1 });
    const { url } = await account(fiftyMailboxes());
    const [many, roundTrips] = await warm(suite, () => searchAccount(url, { text: 'Invoice' }));
    expect([many.messages.length, many.messages[0].envelope.subject, roundTrips]).toEqual([50, 'Invoice 49.1', 4]);
    expect(await warm(suite, () => searchAccount(url, { text: '33.1' }))).toMatchObject([{ messages: [{}] }, 3]);
    expect((await warm(suite, () => searchAccount(url, { text: 'Invoice' }, { preview: true })))[1]).toBe(5);
  });
});

describe('the options', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, users: manyUsers(4) });
  const account = accountsOf(suite);

  test("choose mailboxes by URL or role, and add to the entries what a list's do", async () => {
    const { searchAccount, list } = suite.resolver;
    const { url, urls } = await account({
      INBOX: [[about('a'), 3]],
      Trash: [[about('a'), 2]],
      Work: [[about('a'), 1]],
    });
    const found = async (options) => urlsOf(await searchAccount(url, {}, options)).urls;
    expect(await found({ exclude: ['trash', 'junk'] })).toEqual([...urls.INBOX, ...urls.Work]);
    expect(await found({ mailboxes: [`${url}/Work`, 'trash', 'inbox'], exclude: [`${url}/inbox`] })).toEqual([
      ...urls.Trash,
      ...urls.Work,
    ]);
    expect(await found({ mailboxes: [] })).toEqual([]);
    await failure(found({ mailboxes: [`${url}/Wrok`] }), 'MAILBOX_NOT_FOUND', /Wrok/);
    const details = { preview: true, headerFields: ['From'] };
    const { messages } = await searchAccount(url, {}, { mailboxes: ['inbox'], ...details });
    expect(messages).toEqual(await toArray(list(`${url}/INBOX`, details)));
  });

  test('are checked before anything is sent, as are the URL and the query', async () => {
    const { searchAccount } = suite.resolver;
    const { url } = suite.server;
    const others = [`${url.replace('alice', 'bob')}/Sent`, 'imap://alice@localhost:1/Sent', `${url}/Sent?ALL`];
    for (const wrong of ['trash', ['Trash'], [url], [null], ...others.map((each) => [each])]) {
      await failure(searchAccount(url, {}, { exclude: wrong }), 'INVALID_OPTION', /exclude must be a list of this/);
    }
    await failure(searchAccount(url, {}, { limit: -1 }), 'INVALID_OPTION', /limit/);
    await failure(searchAccount(url, { subjekt: 'a' }), 'INVALID_OPTION', /subjekt/);
    await failure(searchAccount(url, 'word'), 'INVALID_OPTION', /must be an object/);
    await failure(searchAccount(`${url}/INBOX`, {}), 'INVALID_URL', /takes a server URL/);
    expect(suite.proxy.connections).toBe(0);
  });

  test('may have a credentials function, which is asked once for all the mailboxes', async () => {
    const { url } = await account({ INBOX: [about('a')], A: [about('b')], B: [] });
    const credentials = vi.fn(async ({ host, user }) => ({ host, user, password: 'secret' }));
    const { messages } = await suite.resolver.searchAccount(url, {}, { credentials });
    await suite.resolver.thread(messages[0].url, { credentials });
    expect([messages.length, credentials.mock.calls.length]).toEqual([2, 2]);
  });

  test('a mailbox that is renamed during the search is searched under its new name', async () => {
    const { url, urls, run } = await account({ Old: [about('a')] });
    let renaming;
    suite.proxy.intercept = async (chunk, { upstream }) => {
      if (chunk.includes('EXAMINE')) await (renaming ??= run('RENAME Old New'));
      upstream.write(chunk);
    };
    expect(urlsOf(await suite.resolver.searchAccount(url, {})).urls).toEqual([urls.Old[0].replace('Old', 'New')]);
  });
});

describe('with virtual mailboxes', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, users: manyUsers(3), config: virtualMailboxes() });
  const account = accountsOf(suite);
  const places = ({ messages }) => messages.map(({ url, envelope }) => `${envelope.subject} ${/(\w+);/.exec(url)[1]}`);

  test('a message is given once, and one that only they show is given too', async () => {
    // All have one size, and most have one arrival time.
    const { url } = await account({
      INBOX: [[about('a'), 1, '\\Flagged'], about('b')],
      Work: [about('b')],
      Hidden: [about('c'), [about('d'), 0, '\\Flagged']],
    });
    const all = ['a INBOX', 'b Work', 'b INBOX', 'c All', 'd All'];
    for (let limit = 1; limit <= 6; limit++) {
      const found = await suite.resolver.searchAccount(url, {}, { exclude: [`${url}/Hidden`], limit });
      expect(all).toEqual(expect.arrayContaining(places(found)));
      expect([new Set(places(found)).size, found.messages.length, found.truncated]).toEqual([
        ...Array(2).fill(Math.min(limit, all.length)),
        limit < all.length,
      ]);
    }
  });

  test('a conversation has each message once, even one without a Message-ID', async () => {
    const reply = (Subject) => mail({ Subject, 'In-Reply-To': '<1@x>' });
    const { url, urls } = await account({
      INBOX: [mail({ Subject: 'a', 'Message-ID': '<1@x>' }), [reply('b'), 1, '\\Flagged']],
      Hidden: [[reply('c'), 2]],
    });
    const found = await suite.resolver.thread(urls.INBOX[0], { exclude: [`${url}/Hidden`] });
    expect(places(found)).toEqual(['a INBOX', 'b INBOX', 'c All']);
  });

  test('a link leads to one only if no other mailbox has the message', async () => {
    const { link, locate } = suite.resolver;
    const { url, urls, run } = await account({ INBOX: [[about('a'), 0, '\\Flagged']], Junk: [] });
    const linked = await link(urls.INBOX[0]);
    await run('SELECT INBOX', 'UID MOVE 1 Junk');
    expect(await locate(linked)).toMatch('/Junk;');
    expect(await locate(linked, { exclude: [`${url}/Junk`] })).toMatch('/Virtual/All;');
  });
});

describe('on a scripted server with three mailboxes', () => {
  const serverWith = (search) =>
    scripted((line) => {
      if (line.startsWith('LIST')) return ['* LIST () "/" a', '* LIST () "/" b', '* LIST () "/" c', '$ OK'];
      return line.startsWith('UID SEARCH') ? search() : undefined;
    });

  test('a mailbox that refuses the search fails the call, so that no match is missed in silence', async () => {
    let searches = 0;
    const { resolver, url } = await serverWith(() => (++searches === 2 ? ['$ NO [UNAVAILABLE] Later'] : ['$ OK']));
    await failure(resolver.searchAccount(url, { seen: true }), 'SERVER_REFUSED', /Later/);
  });

  test('the limit on matches is for all of them together', async () => {
    const { resolver, url } = await serverWith(() => ['* ESEARCH ALL 1:700000', '$ OK']);
    await failure(resolver.searchAccount(url, { seen: true }), 'TOO_LARGE', /limit of 2000000 matches/);
  });
});
