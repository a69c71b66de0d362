import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { attachmentMessage, plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const mails = (count) => Array.from({ length: count }, (_, index) => plainMessage(`m${index}`));
const held = async ({ url }) =>
  (await toArray(suite.resolver.list(url))).map(({ envelope, flags }) => [envelope.subject, ...flags.sort()].join(' '));
const names = () => suite.proxy.commands().map((command) => /^(?:UID )?\S+/.exec(command)[0]);

describe('bad input is refused before anything is sent', () => {
  const at = (rest) => `${suite.server.url}/INBOX${rest}`;
  const message = () => at(';UIDVALIDITY=1/;UID=1');

  test.each([
    '',
    '?ALL',
    '/;UID=1',
    ';UIDVALIDITY=1',
    ';UIDVALIDITY=1/;UID=1/;SECTION=1',
    ';UIDVALIDITY=1/;UID=1/;PARTIAL=0.5',
    ';UIDVALIDITY=1/;MAILINDEX=1',
  ])('the URL INBOX%s names no whole message for good', async (rest) => {
    const { flag, move, copy, delete: remove } = suite.resolver;
    for (const call of [flag(at(rest)), move(at(rest), at('2')), copy(at(rest), at('2')), remove(at(rest))]) {
      await failure(call, 'INVALID_URL', /whole message's URL with its UIDVALIDITY/);
    }
    expect(suite.proxy.connections).toBe(0);
  });

  test.each(['a b', 'a)', 'a\r\nX DELETE b', '\\Recent', '\\*', '', 'é', '"a"', '{1}', 7])(
    '%j is no flag',
    async (flag) => {
      await failure(suite.resolver.flag(message(), { add: [flag] }), 'INVALID_OPTION', /add must be a list/);
      await failure(suite.resolver.append(at(''), 'a', { flags: [flag] }), 'INVALID_OPTION', /flags must be a list/);
      expect(suite.proxy.connections).toBe(0);
    },
  );

  test.each([
    [({ flag }) => flag(message(), { add: ['\\Seen'], remove: ['\\seen'] }), 'INVALID_OPTION', /that add has too/],
    [({ move }) => move(message(), at('?ALL')), 'INVALID_URL', /without a search/],
    [
      ({ copy }) => copy(message(), 'imap://elsewhere.example/a', { allowHosts: ['localhost'] }),
      'HOST_NOT_ALLOWED',
      /elsewhere/,
    ],
    [({ append }) => append(at(''), ''), 'INVALID_OPTION', /is empty/],
    [({ append }) => append(at(''), 'a\0b'), 'INVALID_OPTION', /NUL/],
    [({ append }) => append(at(''), { text: 'a' }), 'INVALID_OPTION', /must be text, bytes/],
    [({ append }) => append(at(''), 'a', { date: new Date(NaN) }), 'INVALID_OPTION', /valid Date/],
    [({ append }) => append(at(''), [{ url: at('') }]), 'INVALID_URL', /as a piece/],
    [({ append }) => append(at(''), Readable.from(['ab']), { size: 3 }), 'INVALID_OPTION', /ends after 2 of its 3/],
    [({ deleteMailbox }) => deleteMailbox(at('').toLowerCase(), { withMessages: true }), 'INVALID_URL', /but INBOX/],
    [({ renameMailbox }) => renameMailbox(at(''), at('2')), 'INVALID_URL', /but INBOX/],
    [({ renameMailbox }) => renameMailbox(at('1'), at('2').replace('alice', 'bob')), 'INVALID_URL', /one account/],
  ])('%s', async (call, code, reason) => {
    await failure(call(suite.resolver), code, reason);
    expect(suite.proxy.connections).toBe(0);
  });
});

test('calls that wait together share their commands, and a missing message fails alone', async () => {
  const [from, to] = [await suite.mailbox(mails(30)), await suite.mailbox()];
  const { flag, move, count } = suite.resolver;
  await count(from.url);
  suite.proxy.reset();
  await Promise.all(from.urls.map((url) => flag(url, { add: ['\\Seen'] })));
  expect([names(), suite.proxy.roundTrips]).toEqual([['SELECT', 'UID FETCH', 'UID STORE', 'EXAMINE', 'UID FETCH'], 2]);
  suite.proxy.reset();
  const moved = await Promise.all(from.urls.slice(1).map((url) => move(url, to.url)));
  expect([names().filter((name) => name === 'UID MOVE').length, suite.proxy.roundTrips]).toEqual([1, 2]);
  expect(await suite.resolver.resolve(moved[7])).toEqual(plainMessage('m8'));

  const outcomes = await Promise.allSettled(from.urls.slice(0, 2).map((url) => move(url, to.url)));
  expect(outcomes.map(({ status, reason }) => reason?.code ?? status)).toEqual(['fulfilled', 'MESSAGE_NOT_FOUND']);
});

test('changes to one message keep the order of their calls, however late their credentials come', async () => {
  const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
  let delay = 40;
  const credentials = () =>
    new Promise((resolve) =>
      setTimeout(
        resolve,
        (delay -= 10),
        suite.options.credentials.find(({ user }) => user === 'alice'),
      ),
    );
  const { flag, move } = suite.resolverWith({ credentials });
  const [url] = from.urls;
  const calls = [flag(url, { add: ['a', 'b'] }), flag(url, { remove: ['a'] }), move(url, to.url)];
  await Promise.all([...calls, failure(flag(url, { add: ['c'] }), 'MESSAGE_NOT_FOUND')]);
  expect(await held(to)).toEqual(['m0 b']);
});

test('a move to the same mailbox leaves the message as it is', async () => {
  const box = await suite.mailbox(mails(1));
  expect(await suite.resolver.move(box.urls[0], box.url)).toBe(box.urls[0]);
  expect(await held(box)).toEqual(['m0']);
});

test('a destination whose URL is stale gets nothing', async () => {
  const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
  await failure(suite.resolver.move(from.urls[0], `${to.url};UIDVALIDITY=1`), 'STALE_URL');
  await failure(suite.resolver.append(`${to.url};UIDVALIDITY=1`, mails(1)[0]), 'STALE_URL');
  expect([await held(from), await held(to)]).toEqual([['m0'], []]);
});

test('a message that reads as a command goes only when the server asks for it, and no mail is logged', async () => {
  const box = await suite.mailbox();
  const logged = [];
  const logger = { debug: (fields) => logged.push(JSON.stringify(fields)), warn() {} };
  const raw = 'Subject: a\r\n\r\nplease DELETE secrets\r\n';
  expect(String(await suite.resolver.resolve(await suite.resolver.append(box.url, raw, { logger })))).toBe(raw);
  expect(suite.proxy.wire()).toContain(` {${raw.length}}\r\n`);
  expect(logged.join()).toMatch(/APPEND/);
  expect(logged.join()).not.toMatch(/secrets/);
});

describe('a large stream', () => {
  const raw = plainMessage('large', 3_000_000);
  async function* broken() {
    yield raw.subarray(0, 2_000_000);
    throw new Error('disk');
  }

  test.each([
    ['is shorter than its size', () => Readable.from([raw]), raw.length + 1, /ends after/],
    ['is longer than its size', () => Readable.from([raw, Buffer.from('x')]), raw.length, /is longer/],
    ['has a NUL', () => Readable.from([raw, Buffer.from('\0')]), raw.length + 1, /NUL/],
    ['fails', broken, raw.length, /could not be read/],
  ])('that %s stores nothing', async (_, stream, size, reason) => {
    const box = await suite.mailbox();
    await failure(suite.resolver.append(box.url, stream(), { size }), 'INVALID_OPTION', reason);
    expect(await held(box)).toEqual([]);
  });

  test('that is aborted stores nothing', async () => {
    const box = await suite.mailbox();
    const controller = new AbortController();
    async function* aborting() {
      yield raw.subarray(0, 2_000_000);
      controller.abort('enough');
      yield raw.subarray(2_000_000);
    }
    await expect(
      suite.resolver.append(box.url, aborting(), { size: raw.length, signal: controller.signal }),
    ).rejects.toBe('enough');
    expect(await held(box)).toEqual([]);
  });
});

test('a large message moves between accounts over one connection in all', async () => {
  const { raw } = attachmentMessage(5_000_000);
  const box = await suite.mailbox([raw]);
  const { move, resolve } = suite.resolverWith({ maxTotalConnections: 1 });
  const url = await move(box.urls[0], `${suite.server.url.replace('alice', 'bob')}/INBOX`);
  expect([(await resolve(url)).equals(raw), await held(box)]).toEqual([true, []]);
});

test('a forwarded part does not cross the wire', async () => {
  const { raw, bytes } = attachmentMessage(500_000);
  const box = await suite.mailbox([raw]);
  const part = (section) => ({ url: `${box.urls[0]}/;SECTION=${section}` });
  const head = 'MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=f\n\n--f\n';
  const url = await suite.resolver.append(box.url, [head, part('2.MIME'), part('2'), '\n--f--\n']);
  expect(suite.proxy.bytes + suite.proxy.wire().length).toBeLessThan(10_000);
  expect((await suite.resolver.resolve(`${url}/;SECTION=1`, { decode: true })).equals(bytes)).toBe(true);
});

test('an empty mailbox with others under it goes only with withMessages', async () => {
  const parent = await suite.mailbox();
  const { delimiter } = (await toArray(suite.resolver.list(suite.server.url)))[0];
  await suite.resolver.createMailbox(`${parent.url}${delimiter}child`);
  await failure(suite.resolver.deleteMailbox(parent.url), 'INVALID_OPTION', /holds other mailboxes/);
});
