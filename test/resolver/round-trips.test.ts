import { beforeAll, describe, expect, test } from 'vitest';
import { attachmentMessage, fixture, plainMessage } from '../support/messages.js';
import { readAll, toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const ATTACHMENT = attachmentMessage(2_000_000);
const SMALL = attachmentMessage(255 * 1024);
const at = (rest) => `${suite.server.url}/${rest}`;
const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer());
const uids = async (url, options) => (await toArray(suite.resolver.list(url, options))).map(({ uid }) => uid);
const NEWEST = { order: 'newest', limit: 50 };

beforeAll(async () => {
  const messages = [ATTACHMENT.raw, SMALL.raw, fixture('mime/nested.eml')];
  await suite.server.bulk('alice', 'mail', 120, (index) => messages[index] ?? plainMessage('plain'));
  await suite.server.bulk('alice', 'other', 1, () => plainMessage('other'));
});

test('a new connection takes two round trips after the greeting: the login, then EXAMINE with the fetch', async () => {
  expect(await suite.resolver.resolve(at('other/;UID=1'))).toEqual(plainMessage('other'));
  expect(suite.proxy.roundTrips).toBe(2);
});

describe('on a warm connection', () => {
  test.each([
    ['a message', 1, async ({ resolve }) => (await resolve(at('mail/;UID=9'))).equals(plainMessage('plain'))],
    [
      'the newest 50 summaries',
      1,
      async () => (await uids(at('mail'), NEWEST)).join() === `${[...Array(50).keys()].map((index) => 120 - index)}`,
    ],
    [
      "a search's URLs",
      1,
      async ({ resolve }) => String(await resolve(at('mail?SUBJECT%20plain'))).split('\n').length === 118,
    ],
    ["a search's first page", 2, async () => (await uids(at('mail?SUBJECT%20plain'), NEWEST)).length === 50],
    [
      'a decoded part under 256 KiB',
      1,
      async ({ resolve }) => (await resolve(at('mail/;UID=2/;SECTION=2'), { decode: true })).equals(SMALL.bytes),
    ],
    [
      'the same as a stream',
      1,
      async ({ stream }) => (await readAll(stream(at('mail/;UID=2/;SECTION=2'), { decode: true }))).equals(SMALL.bytes),
    ],
    [
      'the same as a response',
      1,
      async ({ fetch }) => (await bytesOf(fetch(at('mail/;UID=2/;SECTION=2')))).equals(SMALL.bytes),
    ],
    [
      'a text part as a response',
      1,
      async ({ fetch }) => String(await bytesOf(fetch(at('mail/;UID=3/;SECTION=3.1')))) === 'Inner text.',
    ],
    [
      'a whole message as a response',
      1,
      async ({ fetch }) => (await bytesOf(fetch(at('mail/;UID=9')))).equals(plainMessage('plain')),
    ],
    [
      'a 2 MB attachment with its Content-Length',
      2,
      async ({ fetch }) => {
        const response = await fetch(at('mail/;UID=1/;SECTION=2'));
        return (
          response.headers.get('content-length') === '2000000' && (await bytesOf(response)).equals(ATTACHMENT.bytes)
        );
      },
    ],
    [
      'a Range of it',
      3,
      async ({ fetch }) =>
        (await bytesOf(fetch(at('mail/;UID=1/;SECTION=2'), { headers: { range: 'bytes=1000-1999' } }))).equals(
          ATTACHMENT.bytes.subarray(1000, 2000),
        ),
    ],
    ['a 2.7 MB stream', 2, async ({ stream }) => (await readAll(stream(at('mail/;UID=1')))).equals(ATTACHMENT.raw)],
    [
      'a message in another mailbox',
      1,
      async ({ resolve }) => (await resolve(at('other/;UID=1'))).equals(plainMessage('other')),
    ],
  ])('%s takes %i', async (name, roundTrips, isRight) => {
    await suite.resolver.resolve(at('mail/;UID=5'));
    suite.proxy.reset();
    expect(await isRight(suite.resolver)).toBe(true);
    expect([suite.proxy.roundTrips, suite.proxy.connections]).toEqual([roundTrips, 0]);
    expect(suite.proxy.wire().includes('EXAMINE')).toBe(name.includes('another mailbox'));
  });

  test('a command that names positions never follows the check', async () => {
    await suite.resolver.resolve(at('mail/;UID=5'));
    suite.proxy.reset();
    for (const search of ['1:3', 'UID%201:3']) await suite.resolver.resolve(at(`mail?${search}`));
    await uids(at('mail'), { limit: 1 });
    expect(suite.proxy.commands().map((command) => command.replace(/ \(.*/, ''))).toEqual([
      ...['UID SEARCH 1:3', 'NOOP', 'NOOP', 'UID SEARCH UID 1:3', 'FETCH 1:1', 'NOOP'],
    ]);
  });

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

  test('a page shows what another client has added, flagged and expunged since the last', async () => {
    const { name, url } = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
    expect(await uids(url, NEWEST)).toEqual([3, 2]);
    await suite.server.append(name, plainMessage('c'));
    expect(await uids(url, NEWEST)).toEqual([4, 3, 2]);
    await suite.expunge(name, 3);
    expect(await uids(url, NEWEST)).toEqual([4, 2]);
    const admin = await suite.server.admin();
    await admin.mailboxOpen(name);
    await admin.messageFlagsAdd('4', ['\\Flagged'], { uid: true });
    expect((await toArray(suite.resolver.list(url, NEWEST)))[0].flags).toEqual(['\\Flagged']);
    expect(suite.proxy.connections).toBe(1);
  });
});
