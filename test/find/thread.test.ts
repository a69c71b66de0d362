import { expect, test } from 'vitest';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { conversationOf, generateMail } from './conversations.js';
import { accountsOf, mail, manyUsers } from './mail.js';

const suite = useServer({ kind: 'dovecot', fixtures: false, users: manyUsers(15) });
const account = accountsOf(suite);

const message = (id, References, more) => mail({ Subject: id, 'Message-ID': `<${id}@x>`, References, ...more });
const upTo = (count, make) => Array.from({ length: count }, (_, index) => make(index));
async function thread(url, options) {
  const { messages, truncated } = await suite.resolver.thread(url, options);
  return { subjects: messages.map(({ envelope }) => envelope.subject), truncated };
}
const whole = (...subjects) => ({ subjects, truncated: false });

test.each([1, 2])('conversations equal those of a plain reference, on the mail of seed %i', async (seed) => {
  const names = ['INBOX', 'Sent', 'Work'];
  const all = generateMail(seed, 70, names);
  const contents = Object.fromEntries(
    names.map((name) => [name, all.flatMap((each) => each.mailboxes.filter((box) => box === name).map(() => each))]),
  );
  const { urls } = await account(
    Object.fromEntries(names.map((name) => [name, contents[name].map(({ raw, seconds }) => [raw, seconds])])),
  );
  const sizes = new Set();
  const check = async (each, url) => {
    const { messages, truncated } = await suite.resolver.thread(url);
    const subjects = messages.map(({ envelope }) => envelope.subject);
    expect({ subjects, truncated }).toEqual(whole(...conversationOf(each, all)));
    expect(messages.map((entry) => entry.url)).toContain(url);
    sizes.add(messages.length);
  };
  await Promise.all(names.flatMap((name) => contents[name].map((each, index) => check(each, urls[name][index]))));
  expect(sizes.size).toBeGreaterThan(3);
});

test("the trash and junk are left out by default, and the message's own mailbox never is", async () => {
  const { urls } = await account({
    INBOX: [[message('a'), 1]],
    Trash: [[message('b', '<a@x>'), 2]],
    Junk: [[message('c', '<a@x>'), 3]],
  });
  expect(await thread(urls.INBOX[0])).toEqual(whole('a'));
  expect(await thread(urls.Trash[0])).toEqual(whole('a', 'b'));
  expect(await thread(urls.INBOX[0], { exclude: [] })).toEqual(whole('a', 'b', 'c'));
  expect(await thread(urls.INBOX[0], { mailboxes: ['junk'] })).toEqual(whole('a', 'c'));
});

test('a forged Message-ID hides nothing, even with the same size and arrival time', async () => {
  const { urls } = await account({
    INBOX: [message('a'), message('a', undefined, { Subject: 'z' }), [message('a'), 1]],
    Copies: [message('a')],
  });
  expect((await suite.resolver.thread(urls.INBOX[0])).messages.map(({ url }) => url)).toEqual(urls.INBOX);
});

test('IDs that are long, not ASCII or full of quotes are matched whole', async () => {
  const ids = ['<ü@bücher.example>', `<${'a'.repeat(900)}@x>`, '<"a\\"b"@x>'];
  const { urls } = await account({
    INBOX: [
      message('a', ids.join('\r\n ')),
      ...ids.map((id, index) => [message(`reply${index}`, id), index + 1]),
      message('near', ids.map((id) => id.replace('@', '2@')).join('\r\n ')),
    ],
  });
  expect(await thread(urls.INBOX[0])).toEqual(whole('a', 'reply0', 'reply1', 'reply2'));
});

test('an ID counts without its brackets, and not in a comment', async () => {
  const { urls } = await account({
    INBOX: [
      mail({ Subject: 'a', 'Message-ID': 'abc@x.test' }),
      [message('b', '<abc@x.test> (from <ann@x.test>)'), 1],
      [mail({ Subject: 'c', 'In-Reply-To': 'abc@x.test' }), 2],
      message('other', '<ann@x.test>'),
    ],
  });
  for (const url of urls.INBOX.slice(0, 3)) expect(await thread(url)).toEqual(whole('a', 'b', 'c'));
});

test('a short ID is not crowded out by the many that end in it', async () => {
  const { urls } = await account({
    INBOX: [...upTo(1000, (index) => message(`${index}7`)), message('7'), message('b', '<7@x>')],
  });
  expect(await thread(urls.INBOX[1001])).toEqual(whole('7', 'b'));
});

test("the entries are a list's, and a part's URL stands for its message", async () => {
  const { url, urls } = await account({ INBOX: [message('a'), [message('b', '<a@x>'), 1]] });
  for (const options of [{}, { preview: true, headerFields: ['From'] }]) {
    const { messages } = await suite.resolver.thread(`${urls.INBOX[1]}/;SECTION=1`, options);
    expect(messages).toEqual(await toArray(suite.resolver.list(`${url}/INBOX`, options)));
  }
  await failure(thread(`${url}/INBOX/;UID=3`), 'MESSAGE_NOT_FOUND');
  await failure(thread(`${url}/INBOX;UIDVALIDITY=1/;UID=1`), 'STALE_URL');
  await failure(thread(`${url}/INBOX`), 'INVALID_URL', /takes a message URL/);
});

test('a mail with 10,000 references ends at the limit of 500 IDs, and leaves room for the rest of its conversation', async () => {
  const references = upTo(10_000, (index) => `<r${index}@x>`).join('\r\n ');
  const { urls } = await account({
    INBOX: [message('a', references), [message('b', '<a@x>'), 1], [message('c', '<b@x>'), 2]],
  });
  expect(await thread(urls.INBOX[0])).toEqual({ subjects: ['a', 'b', 'c'], truncated: true });
  const searches = suite.proxy.commands().filter((command) => command.includes('HEADER "References"'));
  expect(new Set(searches.join().match(/\w+@x/g)).size).toBe(500);
  expect(Math.max(...searches.map(({ length }) => length))).toBeLessThan(8192);
});

test('a References field that is too long to be read whole makes the result truncated', async () => {
  const { urls } = await account({ INBOX: [message('a', `${'<yes>\r\n '.repeat(3000)}<b@x>`), message('b')] });
  expect(await thread(urls.INBOX[0])).toEqual({ subjects: ['a'], truncated: true });
});

test('a chain in which each reply names only its parent ends after 20 rounds', async () => {
  const { urls } = await account({ INBOX: upTo(30, (index) => [message(`m${index + 1}`, `<m${index}@x>`), index]) });
  expect(await thread(urls.INBOX[0])).toEqual({ subjects: upTo(21, (index) => `m${index + 1}`), truncated: true });
});

test('a conversation ends at 1,000 messages, with the named one among them', async () => {
  const { urls } = await account({ INBOX: upTo(1001, (index) => mail({ Subject: `m${index}`, References: '<a@x>' })) });
  const { subjects, truncated } = await thread(urls.INBOX[1000]);
  expect([subjects.length, subjects.at(-1), truncated]).toEqual([1000, 'm1000', true]);
});

test("on Gmail, the server's own number for the conversation is searched for", async () => {
  const summary = (uid) =>
    `* ${uid} FETCH (UID ${uid} FLAGS () INTERNALDATE "0${uid}-Feb-2024 12:00:00 +0000" RFC822.SIZE 9 ` +
    `ENVELOPE (NIL "m${uid}" NIL NIL NIL NIL NIL NIL NIL "<${uid}@x>"))`;
  const server = await scripted(
    (line) => {
      if (line.startsWith('LIST')) return ['* LIST () "/" INBOX', '* LIST (\\All) "/" "[Gmail]/All Mail"', '$ OK'];
      if (line === 'UID FETCH 2 X-GM-THRID') return ['* 2 FETCH (UID 2 X-GM-THRID 1278455344230334865)', '$ OK'];
      if (line === 'UID SEARCH X-GM-THRID 1278455344230334865') return ['* SEARCH 1 2', '$ OK'];
      if (line.startsWith('UID FETCH')) return [summary(1), summary(2), '$ OK'];
      return line.startsWith('UID SEARCH') ? ['* SEARCH', '$ OK'] : undefined;
    },
    { greeting: '* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN X-GM-EXT-1] Ready' },
  );
  const { messages } = await server.resolver.thread(`${server.url}/INBOX/;UID=2`);
  expect(messages.map(({ url }) => url)).toEqual([1, 2].map((uid) => `${server.url}/INBOX;UIDVALIDITY=7/;UID=${uid}`));
});
