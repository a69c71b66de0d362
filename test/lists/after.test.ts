import { beforeAll, expect, test } from 'vitest';
import { failure, toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const mail = (subject, more = '') => `Subject: ${subject}\r\n${more}\r\nHello\r\n`;
const uids = async (url, options) => (await toArray(suite.resolver.list(url, options))).map(({ uid }) => uid);
let box;
const at = (uid) => box.urls[0].replace(/\d+$/, uid);

beforeAll(async () => {
  // UIDs 2 to 6.
  box = await suite.mailbox(['d', 'b', 'e', 'a', 'c'].map((subject) => mail(subject)));
});

test.each([
  ['', 3, {}, [4, 5, 6]],
  ['', 3, { limit: 1, offset: 1 }, [5]],
  ['', 5, { order: 'newest', limit: 2 }, [4, 3]],
  ['', 1, { order: 'newest' }, []],
  ['', 1, { limit: 1 }, [2]],
  ['', 6, {}, []],
  ['', 4294967295, {}, []],
  ['', 900_000, { order: 'newest', limit: 1 }, [6]],
  ['?NOT%20SUBJECT%20e', 3, {}, [5, 6]],
  ['', 3, { sort: 'subject' }, [6, 2, 4]],
  ['?NOT%20SUBJECT%20c', 6, { sort: 'subject', order: 'newest' }, [3, 5]],
])('a list%s after UID %i with %j has %j', async (search, uid, options, expected) => {
  expect(await uids(box.url + search, { ...options, after: at(uid) })).toEqual(expected);
});

test('the next page repeats no row after new mail, and skips none after the last row is gone', async () => {
  const { name, url, urls } = await suite.mailbox(['a', 'b', 'c', 'd'].map((subject) => mail(subject)));
  await suite.server.append(name, mail('e'));
  await suite.expunge(name, 4);
  expect(await uids(url, { order: 'newest', limit: 2, after: urls[2] })).toEqual([3, 2]);
  await failure(uids(url, { sort: 'subject', after: urls[2] }), 'MESSAGE_NOT_FOUND', /UID 4/);
});

test('a URL from another mailbox or UIDVALIDITY is refused', async () => {
  await failure(uids(box.url, { after: `${suite.server.url}/INBOX/;UID=1` }), 'INVALID_OPTION', /same mailbox/);
  await failure(uids(box.url, { after: 'nonsense' }), 'INVALID_OPTION', /same mailbox/);
  await failure(uids(box.url, { after: `${box.url};UIDVALIDITY=1/;UID=2` }), 'STALE_URL', /UIDVALIDITY 1/);
});

test('headerFields gives those fields with each entry, in no more round trips', async () => {
  const fields = 'List-Id: =?utf-8?q?Caf=C3=A9?=\r\n <cafe.example.org>\r\nX-Other: 1\r\nx-tag: a\r\nX-Tag: b\r\n';
  const { url } = await suite.mailbox([
    mail('a', fields),
    mail('b', 'From: Ann [Sales] <ann@a.test>\r\nX-Tag: c\r\n'),
    mail('c'),
  ]);
  const tripsFor = async (options) => {
    await uids(url, options);
    suite.proxy.reset();
    await uids(url, options);
    return suite.proxy.roundTrips;
  };
  const headerFields = ['list-id', 'X-Tag'];
  expect((await toArray(suite.resolver.list(url, { headerFields }))).map(({ headers }) => headers)).toEqual([
    [
      { name: 'List-Id', value: 'Café <cafe.example.org>' },
      { name: 'x-tag', value: 'a' },
      { name: 'X-Tag', value: 'b' },
    ],
    [{ name: 'X-Tag', value: 'c' }],
    [],
  ]);
  expect(await tripsFor({ limit: 5, headerFields })).toBe(await tripsFor({ limit: 5 }));
});

test.each([['List-Id'], [['a b']], [['a:']], [[1]]])('headerFields: %j is refused', async (headerFields) => {
  await failure(uids(box.url, { headerFields }), 'INVALID_OPTION', /headerFields must be a list/);
});

test('a name in another Unicode form is not found, and the error has the right one', async () => {
  await suite.mailbox([], 'Entwürfe');
  await failure(uids(`${suite.server.url}/${'Entwürfe'.normalize('NFD')}`), 'MAILBOX_NOT_FOUND', /Entw%C3%BCrfe/);
});
