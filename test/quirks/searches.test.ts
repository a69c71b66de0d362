import { withImapSearch } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });
const mails = (...subjects) => subjects.map((subject) => plainMessage(subject));
const searches = () => suite.proxy.commands().filter((command) => command.startsWith('UID SEARCH'));
const uidsIn = async (url, options) => (await toArray(suite.resolver.list(url, options))).map(({ uid }) => uid);

/** Has the server get each search with `pattern` replaced. */
function rewriteSearches(pattern, replacement) {
  const rewrite = (line) => line.replace(pattern, replacement);
  suite.proxy.intercept = (chunk, { upstream }) =>
    upstream.write(chunk.toString('latin1').replace(/UID (?:SEARCH|SORT) .*/g, rewrite), 'latin1');
}

/** UIDs 2 and 3 are unread, and 4 is read. */
async function mailbox() {
  const box = await suite.mailbox(mails('invoice', 'holiday'));
  await suite.server.append(box.name, plainMessage('invoice'), { flags: ['\\Seen'] });
  return box;
}

describe('on a server that passes over a key, as QQ Mail does', () => {
  test.each([
    ['SUBJECT', { subject: 'invoice' }],
    ['SUBJECT', { subject: 'invoice', seen: false }],
    ['SUBJECT', { or: [{ subject: 'invoice' }, { flagged: true }] }],
    ['FROM', { from: 'nobody', subject: 'invoice' }],
    ['HEADER LIST-ID', { header: { 'List-Id': 'news' } }],
    ['BEFORE', { before: '2001-01-01' }],
    ['LARGER', { larger: 5000 }],
    ['KEYWORD', { keyword: '$Junk' }],
    ['FLAGGED', { flagged: true }],
  ])('a search fails and names %s, for %j', async (key, query) => {
    const url = withImapSearch((await mailbox()).url, query);
    rewriteSearches(
      new RegExp(`\\b${key.replace(/ (.*)/, ' "?$1"?')}${key === 'FLAGGED' ? '' : ' [^ \\r]+'}`, 'gi'),
      'ALL',
    );
    await failure(uidsIn(url), 'UNSUPPORTED', new RegExp(`ignores ${key}\\b`));
  });

  test('no kind of call gives what the search has found', async () => {
    const box = await mailbox();
    const url = `${box.url}?SUBJECT%20invoice`;
    const first = await suite.resolver.resolve(`${box.url}?ALL`).then((list) => String(list).split('\r\n')[0]);
    rewriteSearches(/SUBJECT \w+/, 'ALL');
    const { resolve, count, watch } = suite.resolver;
    for (const call of [
      () => resolve(url),
      () => count(url),
      () => uidsIn(url, { sort: 'size' }),
      () => uidsIn(url, { after: first, order: 'oldest' }),
      () => watch(url, { after: first }).next(),
    ])
      await failure(call, 'UNSUPPORTED', /ignores SUBJECT/);
  });

  test('a key that works is no proof of another', async () => {
    const { url } = await mailbox();
    rewriteSearches(/FROM \w+/, 'ALL');
    expect(await uidsIn(`${url}?UNSEEN%20SUBJECT%20invoice`)).toEqual([2]);
    await failure(uidsIn(`${url}?FROM%20nobody%20SUBJECT%20invoice`), 'UNSUPPORTED', /ignores FROM in/);
  });

  test('a match that is gone by the time of the check is no proof', async () => {
    const { url } = await mailbox();
    rewriteSearches(/SUBJECT \w+|UID 2\b/g, (key) => (key === 'UID 2' ? 'UID 99' : 'ALL'));
    await failure(uidsIn(`${url}?SUBJECT%20invoice`), 'UNSUPPORTED', /ignores SUBJECT/);
  });

  test('one message that is left out of many is no proof', async () => {
    const box = await suite.mailbox();
    await suite.server.bulk('alice', box.name, 20, () => plainMessage('holiday'));
    rewriteSearches(/SUBJECT \w+/, 'NOT UID 21');
    await failure(uidsIn(`${box.url}?SUBJECT%20invoice`), 'UNSUPPORTED', /ignores SUBJECT/);
  });

  test('the check names no UID where the server lacks UIDPLUS', async () => {
    const { resolve, commands } = await scripted(
      (line) => (line.startsWith('UID SEARCH') ? ['* SEARCH 1 2 3', '$ OK Done'] : undefined),
      { greeting: '* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN] Ready' },
    );
    await failure(resolve('/INBOX?SUBJECT%20invoice'), 'UNSUPPORTED', /ignores SUBJECT/);
    expect(commands.at(-1)).toMatch(/^UID SEARCH SUBJECT [a-z]{20}$/);
  });
});

describe('on a server that searches well', () => {
  test('a key is checked once for the account, among one message', async () => {
    const { url } = await mailbox();
    for (let times = 0; times < 2; times++) expect(await uidsIn(`${url}?FROM%20stores`)).toEqual([2, 3, 4]);
    expect(searches()).toEqual([
      'UID SEARCH FROM stores',
      expect.stringMatching(/^UID SEARCH UID 2 FROM [a-z]{20}$/),
      'UID SEARCH UID 2',
      'UID SEARCH FROM stores',
    ]);
  });

  test.each(['SUBJECT invoice', 'UNSEEN SUBJECT nothing', 'UNSEEN SINCE 1-Jan-2001'])(
    '%s needs no check',
    async (search) => {
      await suite.resolver.count(`${(await mailbox()).url}?${encodeURIComponent(search)}`);
      expect(searches()).toHaveLength(1);
    },
  );
});

test('the matches of a mailbox that is replaced before the check are not given under its new UIDVALIDITY', async () => {
  let openings = 0;
  const { resolve } = await scripted((line) => {
    // A server that states its times has its mailbox opened again for each round trip.
    if (line.startsWith('EXAMINE'))
      return ['* 1 EXISTS', `* OK [UIDVALIDITY ${++openings}] Valid`, '$ OK Opened (0.001 + 0.000 secs).'];
    if (line.startsWith('UID SEARCH')) return [/[a-z]{20}/.test(line) ? '* SEARCH' : '* SEARCH 5', '$ OK Done'];
  });
  await failure(resolve('/INBOX?SUBJECT%20invoice'), 'STALE_URL');
});

describe('on a server that lists UIDPLUS and refuses a range of UIDs in a search, as grommunio does', () => {
  const refuseRanges = () => rewriteSearches(/UID \d+[:,]\S+/, 'NONSENSE');

  test('lists go on after a message, and the range is not tried again', async () => {
    const { url, urls } = await mailbox();
    refuseRanges();
    for (let times = 0; times < 2; times++)
      expect(await uidsIn(url, { after: urls[0], order: 'oldest' })).toEqual([3, 4]);
    expect(searches().filter((search) => search.includes(':'))).toHaveLength(1);
  });

  test('two messages are deleted together', async () => {
    const { url, urls } = await mailbox();
    refuseRanges();
    await Promise.all(urls.map((each) => suite.resolver.delete(each)));
    expect([await uidsIn(url), searches()[0]]).toEqual([[4], 'UID SEARCH UID 2:3']);
  });

  test('a watch gives new mail', async () => {
    const box = await mailbox();
    refuseRanges();
    const run = collect(suite.resolver.watch(box.url, { interval: 50 }));
    await until(() => searches().length > 2);
    await suite.server.append(box.name, plainMessage('new'));
    await run.sees('added 5');
  });
});

test("a search that is refused for a URL's own keys teaches nothing about UIDs", async () => {
  const { url, urls } = await mailbox();
  const page = { after: urls[0], order: 'oldest' };
  await failure(uidsIn(`${url}?NONSENSE`, page), 'SERVER_REFUSED');
  rewriteSearches(/UID \d\S* UNSEEN/, 'NONSENSE');
  expect(await uidsIn(`${url}?UNSEEN`, page)).toEqual([3]);
  await uidsIn(url, page);
  expect(searches().at(-1)).toBe('UID SEARCH UID 3:* ALL');
});

test('a passing refusal teaches nothing about UIDs', async () => {
  const refusals = [['$ NO Server Unavailable. 15']];
  const { resolve, commands } = await scripted((line) => {
    if (line.startsWith('UID')) return (line.includes('SEARCH') && refusals.pop()) || ['* SEARCH 1 2 3', '$ OK Done'];
  });
  for (let times = 0; times < 2; times++) await failure(resolve('/INBOX/;UID=5'), 'MESSAGE_NOT_FOUND');
  expect(commands.filter((line) => line.includes('SEARCH'))).toEqual([
    'UID SEARCH UID 5',
    'UID SEARCH ALL',
    'UID SEARCH UID 5',
  ]);
});
