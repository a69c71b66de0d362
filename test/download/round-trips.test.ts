import { beforeAll, describe, expect, test } from 'vitest';
import { attachmentMessage, fixture, plainMessage } from '../support/messages.js';
import { readAll, toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const SIZES = { large: 1000, small: 120 };
const ATTACHMENT = attachmentMessage(2_000_000);
const SMALL = attachmentMessage(255 * 1024);
const at = (rest) => `${suite.server.url}/${rest}`;
const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer());
const uids = async (url, options) => (await toArray(suite.resolver.list(url, options))).map(({ uid }) => uid);
const NEWEST = { order: 'newest', limit: 50 };

beforeAll(async () => {
  const messages = [ATTACHMENT.raw, SMALL.raw, fixture('mime/nested.eml')];
  for (const name in SIZES)
    await suite.server.bulk('alice', name, SIZES[name], (index) => messages[index] ?? plainMessage('plain'));
  await suite.server.bulk('alice', 'other', 1, () => plainMessage('other'));
});

test('a new connection takes two round trips after the greeting: the login, then EXAMINE with the fetch', async () => {
  expect(await suite.resolver.resolve(at('other/;UID=1'))).toEqual(plainMessage('other'));
  expect(suite.proxy.roundTrips).toBe(2);
});

describe.each(Object.entries(SIZES))('on a warm connection with a %s mailbox', (box, size) => {
  const mail = (rest = '') => at(box + rest);
  test.each([
    ['a message', 1, async ({ resolve }) => (await resolve(mail('/;UID=9'))).equals(plainMessage('plain'))],
    [
      'the newest 50 summaries',
      1,
      async () => (await uids(mail(), NEWEST)).join() === `${[...Array(50).keys()].map((index) => size - index)}`,
    ],
    [
      "a search's URLs",
      1,
      async ({ resolve }) => String(await resolve(mail('?SUBJECT%20plain'))).split('\n').length === size - 2,
    ],
    ["a search's first page", 2, async () => (await uids(mail('?SUBJECT%20plain'), NEWEST)).length === 50],
    [
      'a decoded part under 256 KiB',
      1,
      async ({ resolve }) => (await resolve(mail('/;UID=2/;SECTION=2'), { decode: true })).equals(SMALL.bytes),
    ],
    [
      'the same as a stream',
      1,
      async ({ stream }) => (await readAll(stream(mail('/;UID=2/;SECTION=2'), { decode: true }))).equals(SMALL.bytes),
    ],
    [
      'the same as a response',
      1,
      async ({ fetch }) => (await bytesOf(fetch(mail('/;UID=2/;SECTION=2')))).equals(SMALL.bytes),
    ],
    [
      'a text part as a response',
      1,
      async ({ fetch }) => String(await bytesOf(fetch(mail('/;UID=3/;SECTION=3.1')))) === 'Inner text.',
    ],
    [
      'a whole message as a response',
      1,
      async ({ fetch }) => (await bytesOf(fetch(mail('/;UID=9')))).equals(plainMessage('plain')),
    ],
    [
      'a 2 MB attachment with its Content-Length',
      2,
      async ({ fetch }) => {
        const response = await fetch(mail('/;UID=1/;SECTION=2'));
        return (
          response.headers.get('content-length') === '2000000' && (await bytesOf(response)).equals(ATTACHMENT.bytes)
        );
      },
    ],
    [
      'a Range of it',
      3,
      async ({ fetch }) =>
        (await bytesOf(fetch(mail('/;UID=1/;SECTION=2'), { headers: { range: 'bytes=1000-1999' } }))).equals(
          ATTACHMENT.bytes.subarray(1000, 2000),
        ),
    ],
    ['a 2.7 MB stream', 2, async ({ stream }) => (await readAll(stream(mail('/;UID=1')))).equals(ATTACHMENT.raw)],
    [
      'a message in another mailbox',
      1,
      async ({ resolve }) => (await resolve(at('other/;UID=1'))).equals(plainMessage('other')),
    ],
  ])('%s takes %i', async (what, roundTrips, isRight) => {
    if (what.includes('search')) await suite.resolver.count(mail('?SUBJECT%20plain'));
    await suite.resolver.resolve(mail('/;UID=5'));
    suite.proxy.reset();
    expect(await isRight(suite.resolver)).toBe(true);
    expect([suite.proxy.roundTrips, suite.proxy.connections]).toEqual([roundTrips, 0]);
    expect(suite.proxy.commands()[0]).toMatch(/^EXAMINE/);
  });

  test("an account's first search by a key that nearly every message matches takes one more, to check the key", async () => {
    await suite.resolver.resolve(mail('/;UID=5'));
    suite.proxy.reset();
    await suite.resolver.resolve(mail('?SUBJECT%20plain'));
    expect(suite.proxy.roundTrips).toBe(2);
  });
});

describe('on a warm connection', () => {
  test('going back to a page takes one round trip, with new mail too, and two if older mail has moved up', async () => {
    const { name, url } = await suite.mailbox(['a', 'b', 'c'].map((subject) => plainMessage(subject)));
    const revisit = async () => {
      await uids(at('other'), NEWEST);
      suite.proxy.reset();
      return [await uids(url, { order: 'newest', limit: 2 }), suite.proxy.roundTrips];
    };
    expect(await revisit()).toEqual([[4, 3], 2]);
    expect(await revisit()).toEqual([[4, 3], 1]);
    await suite.server.append(name, plainMessage('d'));
    expect(await revisit()).toEqual([[5, 4], 1]);
    await suite.expunge(name, 4);
    expect(await revisit()).toEqual([[5, 3], 2]);
  });

  test.each([2, 1001])(
    'a page of a mailbox of %i shows what another client has added, expunged and flagged',
    async (size) => {
      const name = `changing${size}`;
      const newest = () => toArray(suite.resolver.list(at(name), { order: 'newest', limit: 2 }));
      const above = async () => (await newest()).map(({ uid }) => uid - size);
      await suite.server.bulk('alice', name, size, () => plainMessage('a'));
      expect(await above()).toEqual([0, -1]);
      await suite.server.append(name, plainMessage('c'));
      expect(await above()).toEqual([1, 0]);
      await suite.expunge(name, size);
      expect(await above()).toEqual([1, -1]);
      const admin = await suite.server.admin();
      await admin.mailboxOpen(name);
      await admin.messageFlagsAdd(`${size + 1}`, ['\\Flagged'], { uid: true });
      expect((await newest())[0].flags).toEqual(['\\Flagged']);
      expect(suite.proxy.connections).toBe(1);
    },
  );
});
