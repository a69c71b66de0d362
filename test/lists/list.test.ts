import { beforeAll, expect, test } from 'vitest';
import { fixture, plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';

const suite = useServer();
const many = () => `${suite.server.url}/many`;
const uids = async (url, options) => (await toArray(suite.resolver.list(url, options))).map(({ uid }) => uid);

beforeAll(async () => {
  await suite.server.bulk('alice', 'many', 1001, (index) => plainMessage(index % 100 === 0 ? 'rare' : 'common'));
  await suite.expunge('many', 1);
});

test('a summary has decoded headers, and a URL that resolves', async () => {
  const { name, url } = await suite.mailbox();
  const raw = fixture('mime/nested.eml');
  const stored = await suite.server.append(name, raw, { flags: ['\\Flagged'], date: new Date('2024-02-01T12:00:00Z') });
  const [entry, ...rest] = await toArray(suite.resolver.list(url));
  expect(rest).toEqual([]);
  expect(entry).toMatchObject({
    kind: 'message',
    url: stored,
    uid: 2,
    size: raw.length,
    flags: ['\\Flagged'],
    internalDate: new Date('2024-02-01T12:00:00Z'),
    envelope: {
      date: new Date('2024-02-01T08:30:00Z'),
      subject: 'Prüfbericht日本',
      from: [{ name: 'Büro', address: 'office@example.org' }],
      to: [{ name: '', address: 'alice@example.org' }],
      messageId: '<nested@example.org>',
    },
  });
  expect(await suite.resolver.resolve(entry.url)).toEqual(raw);
});

test('a server URL lists mailboxes', async () => {
  const entries = await toArray(suite.resolver.list(suite.server.url));
  expect(entries).toContainEqual({
    kind: 'mailbox',
    url: `${suite.server.url}/gray%20council`,
    name: 'gray council',
    delimiter: '/',
    attributes: expect.arrayContaining(['\\HasNoChildren']),
  });
  expect(await toArray(suite.resolver.list(suite.server.url, { offset: 1, limit: 2 }))).toEqual(entries.slice(1, 3));
});

test.each([
  ['', { limit: 3 }, [2, 3, 4]],
  ['', { order: 'newest', offset: 1, limit: 2 }, [1000, 999]],
  ['', { order: 'newest', offset: 998, limit: 5 }, [3, 2]],
  ['', { offset: 998 }, [1000, 1001]],
  ['', { offset: 1000 }, []],
  ['', { limit: 0 }, []],
  ['', { offset: 997, limit: 500 }, [999, 1000, 1001]],
  ['?SUBJECT%20rare', { order: 'newest', offset: 1, limit: 2 }, [901, 801]],
  ['?SUBJECT%20nothing', {}, []],
])('many%s with %j gives %j', async (search, options, expected) => {
  expect(await uids(many() + search, options)).toEqual(expected);
});

test("the newest 50 fetch neither the others' summaries nor their UIDs", async () => {
  expect(await uids(many(), { order: 'newest', limit: 50 })).toHaveLength(50);
  expect([...new Set(suite.proxy.commands().slice(1))]).toEqual([
    'EXAMINE many',
    'FETCH 951:1000 (UID FLAGS INTERNALDATE RFC822.SIZE ENVELOPE)',
  ]);
});

test('pages are fetched as they are consumed', async () => {
  for await (const entry of suite.resolver.list(many())) if (entry.uid === 150) break;
  expect(suite.proxy.wire().match(/FETCH \S+/g)).toEqual(['FETCH 2:101', 'FETCH 102:301']);
  expect(suite.resolver.stats()).toEqual({ connections: 1, idle: 1, queued: 0 });
});

test('each URL can be resolved during the loop, on a single connection', async () => {
  const resolver = suite.resolverWith({ maxConnections: 1 });
  let sizes = 0;
  for await (const { url, size } of resolver.list(many(), { limit: 120 }))
    sizes += (await resolver.resolve(url)).length === size;
  expect([sizes, suite.proxy.connections]).toEqual([120, 1]);
});

test('a message expunged between pages costs no other', async () => {
  await suite.server.bulk('alice', 'shrinking', 120, () => plainMessage('a'));
  const seen = [];
  for await (const { uid } of suite.resolver.list(`${suite.server.url}/shrinking`)) {
    if (seen.push(uid) === 1) await suite.expunge('shrinking', 110);
  }
  expect(seen.filter((uid) => uid !== 110)).toHaveLength(119);
});

test('bad arguments are refused', async () => {
  await failure(uids(`${many()}/;UID=2`), 'INVALID_URL', /server, mailbox or search URL/);
  await failure(uids(many(), { order: 'up' }), 'INVALID_OPTION', /'oldest' or 'newest'/);
  await failure(uids(many(), { limit: -1 }), 'INVALID_OPTION', /limit/);
  await failure(uids(`${many()};UIDVALIDITY=1`), 'STALE_URL');
});
