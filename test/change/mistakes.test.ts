// A plausible mistake does not succeed in silence.
import { formatImapUrl, parseImapUrl, withImapSearch } from 'imap-url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });

/** The library as a new process has it, which has given no warning yet, and the warnings that it then gives. */
async function freshLibrary(options) {
  vi.resetModules();
  const library = await import('imap-url');
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const resolver = library.createResolver({ ...suite.options, ...options });
  onTestFinished(() => (spy.mockRestore(), resolver.close()));
  return { ...library, resolver, warnings: () => spy.mock.calls.map(([message, { code }]) => `${code}: ${message}`) };
}

test("a resolver's maxBodyBytes is the default of its reads and pages, which can override it", async () => {
  const [url] = (await suite.mailbox([plainMessage('a')])).urls;
  const { read, fetch } = suite.resolverWith({ maxBodyBytes: 4 });
  expect((await read(url, { maxBodyBytes: undefined })).text).toBe('Body');
  expect((await read(url, { maxBodyBytes: 100 })).text).toMatch(/^Body of a/);
  expect(await (await fetch(url, { render: true })).text()).not.toMatch(/Body of a/);
});

test.each([{ limit: 1 }, { withMessages: true }])(
  "%j is no resolver's default, and gets a warning",
  async (options) => {
    const box = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
    const { resolver, warnings } = await freshLibrary(options);
    expect(await toArray(resolver.list(box.url))).toHaveLength(2);
    await expect(resolver.deleteMailbox(box.url)).rejects.toThrow(/withMessages must be true/);
    expect(warnings()).toEqual([expect.stringMatching(`^IMAP_URL_NOT_A_DEFAULT: .* ${Object.keys(options)};`)]);
  },
);

test('a header without a defined value narrows nothing, and gets one warning', async () => {
  const { withImapSearch, warnings } = await freshLibrary();
  withImapSearch('imap://a@h/INBOX', { header: { 'Message-ID': 'x', Sender: undefined } });
  expect(warnings()).toEqual([]);
  for (const header of [{ 'Message-ID': undefined }, {}]) {
    expect(withImapSearch('imap://a@h/INBOX', { header })).toBe('imap://a@h/INBOX?ALL');
  }
  expect(warnings()).toEqual([expect.stringMatching(/^IMAP_URL_EMPTY_HEADER/)]);
});

test.each([
  [{ add: ['seen'] }, ['seen'], /^IMAP_URL_KEYWORD: seen is taken as a keyword/],
  [{ flags: ['\\Seen'] }, [], /^IMAP_URL_FLAGS_IGNORED: .* pass add or remove/],
])('flag with %j does what it always did, and gets one warning', async (options, flags, warning) => {
  const { urls } = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
  const { resolver, warnings } = await freshLibrary();
  await resolver.flag(urls[0], { remove: ['\\Seen', '$Work'], flags: [] });
  expect(warnings()).toEqual([]);
  for (const url of urls) expect(await resolver.flag(url, options)).toEqual(flags);
  expect(warnings()).toEqual([expect.stringMatching(warning)]);
});

test('a URL without a user, beside credentials for its host, is read anonymously and gets one warning', async () => {
  const { resolver, warnings } = await freshLibrary();
  const inbox = (user) => `${suite.server.url.replace('alice@', user)}/INBOX`;
  for (const user of ['alice@', ';AUTH=ANONYMOUS@']) await resolver.count(inbox(user));
  await resolver.count(inbox(''), { credentials: [] });
  expect(warnings()).toEqual([]);
  expect([await resolver.count(inbox('')), await resolver.count(inbox(''))]).toEqual([0, 0]);
  expect(warnings()).toEqual([expect.stringMatching(/^IMAP_URL_ANONYMOUS/)]);
});

describe('a search since a time', () => {
  test('finds mail whose day is earlier in its own zone', async () => {
    const box = await suite.mailbox([Buffer.from('Date: Thu, 1 Feb 2024 20:30:00 -0800\r\n\r\na\r\n')]);
    expect(await suite.resolver.count(withImapSearch(box.url, { sentSince: '2024-02-01T20:00:00-08:00' }))).toBe(1);
  });

  test.each([
    [{ since: new Date('2024-02-02T11:59:59Z') }, 'SINCE 1-Feb-2024'],
    [{ since: new Date('2024-02-02T12:00:00Z') }, 'SINCE 2-Feb-2024'],
    [{ since: '2024-02-01T16:00:00-08:00' }, 'SINCE 1-Feb-2024'],
    [{ since: '2024-02-02', sentSince: new Date('2024-02-02') }, 'SINCE 2-Feb-2024 SENTSINCE 2-Feb-2024'],
    [{ before: '2024-02-02T04:00:00Z', on: '2024-02-02T04:00:00Z' }, 'BEFORE 3-Feb-2024 ON 2-Feb-2024'],
  ])('has a margin for the zones, and a day or another key has none: %j', (query, search) => {
    expect(parseImapUrl(withImapSearch('imap://a@h/INBOX', query)).search).toBe(search);
  });
});

test('a question mark at the end of a name is refused by the calls that change mail, with the fix', async () => {
  const why = await suite.mailbox([plainMessage('a')], 'Why');
  const { append, copy, move, createMailbox, renameMailbox, deleteMailbox, count } = suite.resolver;
  const [url, message] = [`${why.url}?`, why.urls[0]];
  for (const call of [
    ...[append(url, plainMessage('b')), copy(message, url), move(message, url), createMailbox(url)],
    ...[renameMailbox(url, `${why.url}2`), renameMailbox(why.url, url), deleteMailbox(url, { withMessages: true })],
  ]) {
    await failure(call, 'INVALID_URL', /as %3F/);
  }
  expect([suite.proxy.connections, await count(url)]).toEqual([0, 1]);
});

test('two slashes after the host are named in the error', async () => {
  const url = `${formatImapUrl(parseImapUrl(suite.server.url))}/INBOX`;
  await failure(suite.resolver.count(url), 'MAILBOX_NOT_FOUND', /two slashes/);
  await failure(suite.resolver.append(url, plainMessage('a')), 'MAILBOX_NOT_FOUND', /two slashes/);
});
