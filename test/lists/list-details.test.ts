import { beforeAll, describe, expect, test } from 'vitest';
import { attachmentMessage, fixture, plainMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';

const mail = (headers, body = 'Text') => Buffer.from(`${headers.join('\r\n')}\r\n\r\n${body}\r\n`);
const SORTED = [
  [['From: Zed <carol@a.test>', 'Subject: Re: [list] banana', 'Date: 3 Feb 2024 10:00 +0000'], 300, '2024-03-02'],
  [['From: Yan <Adam@z.test>', 'Subject: =?utf-8?Q?Cherry?= (fwd)', 'Date: 3 Feb 2024 11:00 +0900'], 100, '2024-03-04'],
  [['From: bea@m.test', 'Subject: [Fwd: apple]'], 400, '2024-03-01'],
  [['From: bea@b.test', 'Subject: BANANA', 'Date: 1 Jan 2020 00:00 +0000'], 200, '2024-03-03'],
];

describe.each([
  ['with the extensions', undefined],
  ['without them', 'IMAP4rev1 SASL-IR LITERAL+ UIDPLUS CONDSTORE'],
])('on a server %s', (_, capabilities) => {
  const suite = useServer({ capabilities });
  const extended = capabilities === undefined;
  const list = (url, options) => toArray(suite.resolver.list(url, options));
  const at = (rest) => `${suite.server.url}/${rest}`;
  /** Gives the result, and the round trips that it took on a connection that has `mailbox` open. */
  async function warm(mailbox, call) {
    await suite.resolver.count(at(mailbox));
    suite.proxy.reset();
    return [await call(), suite.proxy.roundTrips];
  }

  beforeAll(async () => {
    for (const [headers, size, date] of SORTED) {
      await suite.server.append('sorted', mail(headers, 'x'.repeat(size)), {
        date: new Date(date),
        flags: size === 100 ? ['\\Seen'] : [],
      });
    }
    const html = mail(
      ['MIME-Version: 1.0', 'Content-Type: text/html'],
      '<html><style>p{}</style><p>In <b>HTML</b></p></html>',
    );
    const kinds = [
      mail(['Subject: a'], `Long\r\n  text ${'word '.repeat(200)}`),
      html,
      fixture('mime/nested.eml'),
      attachmentMessage(9).raw,
      fixture('mime/single-part.eml'),
    ];
    await suite.server.bulk('alice', 'previews', 50, (index) => kinds[index % kinds.length]);
  });

  test('folders have counts, also the one that is open and has just changed', async () => {
    const countsOf = async (name) =>
      (await list(suite.server.url, { counts: true })).find((entry) => entry.name === name);
    const [sorted, roundTrips] = await warm('previews', () => countsOf('sorted'));
    expect([sorted.messages, sorted.unseen, roundTrips]).toEqual([4, 3, extended ? 1 : 2]);
    expect(suite.proxy.commands().some((command) => command.startsWith('STATUS'))).toBe(!extended);

    const { name, urls } = await suite.mailbox([plainMessage('a')], `Zähler ${extended}`);
    await suite.resolver.resolve(urls[0]);
    await suite.server.append(name, plainMessage('b'));
    expect(await countsOf(name)).toMatchObject({ messages: 2, unseen: 2 });
    await (await suite.server.admin()).mailboxDelete(name);
    expect(await countsOf(name)).toBeUndefined();
    expect(await list(suite.server.url, { limit: 1 })).toEqual([
      expect.not.objectContaining({ messages: expect.anything() }),
    ]);
  });

  test('a count takes one round trip, and the matches are sent only where they have to be', async () => {
    const { count } = suite.resolver;
    expect(await warm('sorted', () => count(at('sorted')))).toEqual([4, 1]);
    expect(suite.proxy.commands()).toEqual(['EXAMINE sorted']);
    expect(await warm('sorted', () => count(at('sorted?UNSEEN')))).toEqual([3, 1]);
    expect(suite.proxy.commands().at(-1)).toBe(extended ? 'UID SEARCH RETURN (COUNT) UNSEEN' : 'UID SEARCH UNSEEN');
    expect([await count(at('sorted?SUBJECT%20%22%E6%97%A5%22')), await count(at('previews'))]).toEqual([0, 50]);

    const { name, url } = await suite.mailbox([plainMessage('a')]);
    expect(await count(url)).toBe(1);
    await suite.server.append(name, plainMessage('b'));
    expect(await count(url)).toBe(2);
    await failure(count(`${url};UIDVALIDITY=1`), 'STALE_URL');
    await failure(count(suite.server.url), 'INVALID_URL', /countImapUrl takes a mailbox or search URL/);
  });

  test.each([
    ['date', [4, 2, 1, 3]],
    ['arrival', [3, 1, 4, 2]],
    ['from', [2, 3, 4, 1]],
    ['subject', [3, 1, 4, 2]],
    ['size', [2, 4, 1, 3]],
  ])('sort by %s gives %j', async (sort, expected) => {
    const uids = async (url, more) => (await list(at(url), { sort, ...more })).map(({ uid }) => uid);
    expect(await uids('sorted')).toEqual(expected);
    expect(await uids('sorted', { order: 'newest', offset: 1, limit: 2 })).toEqual(expected.toReversed().slice(1, 3));
    expect(await uids('sorted?UNSEEN')).toEqual(expected.filter((uid) => uid !== 2));
    expect(suite.proxy.wire().includes('UID SORT')).toBe(extended);
  });

  test('a page of 50 has previews in two round trips at most', async () => {
    const [entries, roundTrips] = await warm('previews', () => list(at('previews'), { preview: true, limit: 50 }));
    expect(entries.slice(45).map(({ preview, hasAttachment }) => [preview, hasAttachment])).toEqual([
      [expect.stringMatching(/^Long text (?:word ){30}.{0,96}$/), false],
      ['In HTML', false],
      [expect.stringMatching(/^Grüße/), true],
      ['See below.', true],
      ['', true],
    ]);
    expect(roundTrips).toBeLessThanOrEqual(2);
    expect(suite.proxy.wire()).toMatch(/BODY\.PEEK/);
    expect((await list(at('previews?UID%202'), { preview: true }))[0].preview).toBe('In HTML');
  });

  test('a folder that the server gives no role gets it from its name, once', async () => {
    const names = ['Gesendet', 'Trash', 'Projects', 'Projects/Archive', 'Clients/Junk', 'Deleted Items'];
    const admin = await suite.server.admin();
    for (const name of names) await admin.mailboxCreate(name);
    const roles = Object.fromEntries(
      (await list(suite.server.url)).flatMap(({ name, role }) => (role ? [[role, name]] : [])),
    );
    expect(roles).toEqual({
      inbox: 'INBOX',
      sent: 'Gesendet',
      trash: expect.stringMatching(/^(?:Trash|Deleted Items)$/),
    });
    expect((await list(suite.server.url)).filter(({ role }) => role)).toHaveLength(3);
  });
});

describe('on a server with SPECIAL-USE', () => {
  const config = 'namespace inbox {\n  mailbox Outgoing {\n    auto = create\n    special_use = \\Sent\n  }\n}';
  const suite = useServer({ kind: 'dovecot', fixtures: false, config });

  test("the server's word on a role beats a name", async () => {
    await (await suite.server.admin()).mailboxCreate('Sent');
    const roles = (await toArray(suite.resolver.list(suite.server.url))).map(({ name, role }) => [name, role]);
    expect(Object.fromEntries(roles)).toEqual({ INBOX: 'inbox', Outgoing: 'sent', Sent: undefined });
  });

  test.each([
    [{ sort: 'name' }, /sort must be one of date, arrival/],
    [{ preview: 1 }, /preview must be true or false/],
    [{ counts: 'yes' }, /counts must be true or false/],
  ])('%j is refused', async (options, reason) => {
    await failure(toArray(suite.resolver.list(suite.server.url, options)), 'INVALID_OPTION', reason);
  });
});

test('more messages than can be sorted here are refused before any is fetched', async () => {
  const server = await scripted((line) =>
    line.startsWith('UID SEARCH') ? ['* ESEARCH ALL 1:10001', '$ OK'] : undefined,
  );
  await failure(
    toArray(server.resolver.list(`${server.url}/INBOX`, { sort: 'date' })),
    'TOO_LARGE',
    /limit of 10000 for sorting/,
  );
  expect(server.commands.at(-1)).toBe('UID SEARCH ALL');
});

test('a server that refuses the extensions that it lists still gives folders and counts', async () => {
  const greeting = '* OK [CAPABILITY IMAP4rev1 LIST-EXTENDED LIST-STATUS SPECIAL-USE] Ready';
  const server = await scripted(
    (line) => {
      if (line.includes('RETURN') || line.startsWith('STATUS b')) return ['$ BAD No'];
      if (line.startsWith('LIST')) return ['* LIST () "/" a', '* LIST () "/" b', '$ OK'];
      return line.startsWith('STATUS') ? ['* STATUS "a" (UNSEEN 1 MESSAGES 2)', '$ OK'] : undefined;
    },
    { greeting },
  );
  const entries = await toArray(server.resolver.list(server.url, { counts: true }));
  expect(entries.map(({ messages, unseen }) => [messages, unseen])).toEqual([
    [2, 1],
    [undefined, undefined],
  ]);
});
