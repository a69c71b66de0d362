import { createHash } from 'node:crypto';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { attachmentMessage, COUNTING_BYTES } from '../support/messages.js';
import { failure, readAll, testResolver, toArray } from '../support/suite.js';
import { page, startAccount, uidsOf } from './conformance-account.js';
import { testChanges } from './conformance-changes.js';
import { FAULTS } from './conformance-faults.js';
import { testRestoring } from './conformance-restoring.js';
import { testSyncing } from './conformance-syncing.js';
import { testWatching } from './conformance-watching.js';
import { testWrites } from './conformance-writes.js';
import {
  EIGHT_BIT,
  mailAbout,
  numbered,
  REPORT,
  REQUIRED_FIELDS,
  SEARCHES,
  SECTIONS,
  upTo,
} from './conformance-mail.js';

const digest = (bytes) => `${bytes.length} ${createHash('sha256').update(bytes).digest('hex')}`;

/** Tests reading, changing, watching and restoring on each of the servers, whose settings are by name. */
export function testConformance(servers) {
  describe.each(Object.entries(servers))('%s', (_, settings) => testServer(settings));
}

function testServer(settings) {
  const faults = FAULTS[settings.faults ?? settings.kind] ?? {};
  const instead = (key) => Object.assign({}, ...Object.values(faults).map((fault) => fault[key]));
  const added = Object.values(faults).find((fault) => fault.added)?.added;
  const missingParts = ['7', '1.7', '2.7'].filter((section) => !instead('sections')[section]);
  let account, mail, resolver;
  beforeAll(async () => {
    account = await startAccount(settings);
    // UID 2 is then missing, and later UIDs differ from sequence numbers.
    mail = await account.mailbox([mailAbout('first'), mailAbout('gone'), REPORT, EIGHT_BIT], {
      leaf: 'Entwürfe & Co',
    });
    await account.expunge(mail, 2);
    await account.flag(mail, 4);
  });
  afterAll(() => account?.server.stop());
  beforeEach(() => {
    resolver = testResolver(account.server.options);
  });

  const asStored = (bytes) => (added ? bytes.toString('latin1').replace(added, '') : bytes.toString('latin1'));
  const text = async (url, options) => asStored(await resolver.resolve(url, options));
  const uids = (url) => uidsOf(url, resolver);

  test.for(Object.entries(faults))('has a fault of its own: it %s', async ([, { prepare, open, command, reply }]) => {
    const client = await account.connect();
    onTestFinished(client.close);
    await (prepare ? prepare(account) : client.run(`EXAMINE ${mail.quoted}`));
    if (open) await client.run(`EXAMINE ${open}`);
    expect(await client.run(command)).toContain(reply);
  });

  test('logs in with the default options, and reads each message as it was stored', async () => {
    expect(await text(mail.message(3))).toBe(REPORT.toString('latin1'));
    expect(await text(mail.message(4))).toBe(EIGHT_BIT.toString('latin1'));
  });

  test('is refused a wrong password, and the right one by CRAM-MD5, for which a hash is not enough', async () => {
    const credentials = { host: 'localhost', user: 'bob', password: 'wrong' };
    const cram = settings.lacks?.includes('CRAM-MD5') ? 'AUTH_UNSUPPORTED' : 'AUTH_FAILED';
    await Promise.all([
      failure(resolver.resolve(mail.url.replace('alice', 'bob'), { credentials }), 'AUTH_FAILED', /bob/),
      failure(resolver.resolve(mail.url.replace('alice', 'john;AUTH=CRAM-MD5')), cram, /CRAM-MD5/),
    ]);
  });

  test.each(Object.entries({ ...SECTIONS, ...instead('sections') }))('reads section %s', async (section, stored) => {
    expect(await text(mail.message(3, section))).toBe(stored);
  });

  test.each([
    [0, 10],
    [10, 100],
    [1300, 5000],
    [700, undefined],
    [5000, 10],
  ])('reads a part from byte %d, for %s bytes', async (offset, length) => {
    const range = await text(`${mail.message(3, '2')}/;PARTIAL=${offset}${length ? `.${length}` : ''}`);
    expect(range).toBe(SECTIONS[2].slice(offset).slice(0, length));
  });

  test('reads a range of a whole message', async () => {
    const start = (await resolver.resolve(mail.message(3))).indexOf('From: Ann');
    expect(await text(`${mail.message(3)}/;PARTIAL=${start + 6}.40`)).toBe(REPORT.toString('latin1', 6, 46));
  });

  test('decodes base64 and quoted-printable', async () => {
    expect(await resolver.resolve(mail.message(3, '2'), { decode: true })).toEqual(COUNTING_BYTES);
    expect(await text(mail.message(3, '1.1'), { decode: true })).toBe('Grüße aus dem Büro.');
  });

  test('serves a part, and a range of it, over HTTP', async () => {
    const whole = await resolver.fetch(mail.message(3, '2'));
    expect([whole.status, whole.headers.get('content-type')]).toEqual([200, 'application/pdf']);
    expect(Buffer.from(await whole.arrayBuffer())).toEqual(COUNTING_BYTES);
    const range = await resolver.fetch(mail.message(3, '2'), { headers: { range: 'bytes=100-299' } });
    // RFC 9110 section 14.2 lets a server answer with the whole.
    const expected = range.status === 206 ? COUNTING_BYTES.subarray(100, 300) : COUNTING_BYTES;
    expect(Buffer.from(await range.arrayBuffer())).toEqual(expected);
  });

  test('describes a message', async () => {
    const sizeOf = (section) => instead('sizes')[section] ?? SECTIONS[section].length;
    const leaf = (section, type, more) => ({ section, type, size: sizeOf(section), ...more });
    const [plain, html] = [leaf('1.1', 'text/plain', { encoding: 'quoted-printable' }), leaf('1.2', 'text/html')];
    expect(await resolver.describe(mail.message(3))).toMatchObject({
      type: 'multipart/mixed',
      children: [
        { type: 'multipart/alternative', children: [plain, html] },
        leaf('2', 'application/pdf', { encoding: 'base64', filename: 'report.pdf', disposition: 'attachment' }),
        leaf('3', 'message/rfc822', { children: [{ section: '3.1', type: 'text/plain' }] }),
      ],
    });
  });

  test.each(Object.entries({ ...SEARCHES, ...instead('searches') }))('searches for %s', async (search, expected) => {
    const url = `${mail.url}?${encodeURIComponent(search)}`;
    expect(await uids(url)).toEqual(expected);
    expect((await page(url, resolver)).map(({ uid }) => uid)).toEqual(expected.toReversed());
  });

  test.each([
    'SUBJECT a FROM a TO a CC a BCC a BODY a TEXT a HEADER List-Id a',
    'FLAGGED ANSWERED DELETED DRAFT KEYWORD a',
    'ON 1-Jan-2020 SENTON 1-Jan-2020',
  ])('passes the check for ignored keys with %s', async (keys) => {
    // Every message matches, so each of the keys is checked.
    const search = keys.replace(/[A-Z]+(?: List-Id)?(?: [a1]\S*)?/g, 'OR $&');
    expect(await uids(`${mail.url}?${encodeURIComponent(`${search} ALL`)}`)).toEqual([1, 3, 4]);
  });

  test('finds nothing in an empty mailbox, not even by its UID', async () => {
    const { bare } = await account.mailbox([]);
    expect([await uids(bare), await uids(`${bare}?UID%201:*`)]).toEqual([[], []]);
    await failure(resolver.resolve(`${bare}/;UID=1`), 'MESSAGE_NOT_FOUND');
  });

  test('lists mailboxes, with URLs that open them', async () => {
    const mailboxes = await toArray(resolver.list(account.server.url));
    expect(mailboxes.map(({ name }) => name)).toContain('INBOX');
    expect(await uids(mailboxes.find(({ name }) => name === mail.name).url)).toEqual([1, 3, 4]);
  });

  test('lists summaries', async () => {
    const entries = await page(mail.bare, resolver, 2);
    const envelope = {
      subject: 'Prüfbericht',
      date: new Date('2024-02-01T08:30Z'),
      from: [{ name: 'Ann Archer', address: 'ann@example.org' }],
      to: [{ name: '', address: 'bob@example.org' }],
      messageId: '<report@example.org>',
    };
    expect(entries).toMatchObject([
      { uid: 4, flags: expect.arrayContaining(['\\Flagged']), envelope: { subject: 'Latin' } },
      { uid: 3, envelope, size: (await resolver.resolve(entries[1].url)).length },
    ]);
  });

  test('streams a large attachment, as stored and decoded', async () => {
    const { raw: undated, bytes } = attachmentMessage(4_500_000);
    const raw = Buffer.concat([Buffer.from(REQUIRED_FIELDS), undated]);
    const box = await account.mailbox([raw]);
    expect(digest(asStored(await readAll(resolver.stream(box.message(1)))))).toBe(digest(raw.toString('latin1')));
    expect(digest(await readAll(resolver.stream(box.message(1, '2'), { decode: true })))).toBe(digest(bytes));
  });

  test('answers a burst, and then one call after another, and marks nothing as seen', async () => {
    const messages = numbered('burst', 20);
    const box = await account.mailbox(messages);
    const urls = [...upTo(20).map((uid) => box.message(uid)), mail.message(3, '1.2'), mail.message(3, '2')];
    const stored = [...messages.map(String), SECTIONS['1.2'], SECTIONS[2]];
    expect(await Promise.all(urls.map((url) => text(url)))).toEqual(stored);
    for (const index of [0, 0, 19, 20, 1, 21, 21]) expect(await text(urls[index])).toBe(stored[index]);
    expect(await uids(`${box.url}?UNSEEN`)).toEqual(upTo(20));
  });

  test.each([
    ['mailbox', () => `${mail.bare}-missing/;UID=1`, 'MAILBOX_NOT_FOUND'],
    ['UIDVALIDITY', () => `${mail.bare};UIDVALIDITY=${Number(mail.uidValidity) + 1}/;UID=1`, 'STALE_URL'],
    ['UID between two others', () => mail.message(2), 'MESSAGE_NOT_FOUND'],
    ['UID after the last', () => mail.message(9), 'MESSAGE_NOT_FOUND'],
    ...missingParts.map((section) => [`part as ${section}`, () => mail.message(3, section), 'PART_NOT_FOUND']),
  ])('says that there is no such %s, on a new connection and on a warm one', async (_, url, code) => {
    await failure(resolver.resolve(url()), code);
    expect(await text(mail.message(3, '1.2'))).toBe(SECTIONS['1.2']);
    await failure(readAll(resolver.stream(url())), code);
  });

  describe.each([0, ...(settings.tracksChanges ? [1000] : [])])('with %d more messages in an open mailbox', (padding) =>
    testChanges(() => account, { ...settings, padding }),
  );

  describe('changing mail', () => testWrites(() => account, settings));
  describe('watching', () => testWatching(() => account, settings));
  describe('syncing', () => testSyncing(() => account, settings));
  describe('restoring', () => testRestoring(() => account, asStored, settings));
}
