import { beforeAll, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { fails, inShell, jsonOutput, output, password } from './command.js';

const suite = useServer();
const SUBJECT = 'Invoice 2 "für" OR ALL';
let url, urls;

/** The first message matches every flag below, and each of the others fails just one. */
const MATCHING = {
  ...{ from: 'ann', to: 'ben', cc: 'cat', subject: SUBJECT, list: 'news', other: 'anywhere', body: 'words' },
  ...{ size: 1500, date: '2024-02-01T00:00:00Z', flags: ['\\Flagged'] },
};
const MISSES = [
  ...['from', 'to', 'cc', 'subject', 'list', 'other', 'body'].map((key) => ({ [key]: 'x' })),
  ...[{ size: 500 }, { size: 2500 }, { date: '2024-01-31T12:00:00Z' }, { date: '2024-02-02T12:00:00Z' }],
  ...[{ flags: [] }, { flags: ['\\Flagged', '\\Seen'] }],
];
const FLAGS = [
  ...['--from', 'ann', '--to', 'ben', '--cc', 'cat', '--subject', SUBJECT, '--subject', '', '--body', 'words'],
  ...['--header', 'List-Id: news', '--header', 'X-Other', '--text', 'anywhere', '--larger', '1k', '--smaller', '2KiB'],
  ...['--since', '2024-02-01', '--before', '2024-02-02', '--flagged', '--unseen'],
];

beforeAll(async () => {
  const mailbox = await suite.mailbox();
  [url, urls] = [mailbox.url, []];
  for (const miss of [{}, ...MISSES]) {
    const { from, to, cc, subject, list, other, body, size, date, flags } = { ...MATCHING, ...miss };
    const people = `From: ${from}@x.test\r\nTo: ${to}@x.test\r\nCc: ${cc}@x.test\r\n`;
    const raw = `${people}Subject: ${subject}\r\nList-Id: ${list}\r\nX-Other: ${other}\r\n\r\n${body}`.padEnd(size);
    const noon = new Date(date.replace('T00', 'T12'));
    urls.push(await suite.server.append(mailbox.name, raw, { date: noon, flags }));
  }
});

test('a message must match every search flag', async () => {
  expect(await output(['list', '--urls', ...FLAGS, url])).toBe(`${urls[0]}\n`);
  expect((await jsonOutput(['list', '--seen', url])).map((entry) => entry.url)).toEqual([urls.at(-1)]);
});

test('search takes the same flags, and lists the newest matches of all mailboxes first', async () => {
  const account = suite.server.url;
  expect(await output(['search', '--urls', ...FLAGS, account])).toBe(`${urls[0]}\n`);

  const found = [];
  for (const [index, name] of ['Büro', 'Other/Deep'].entries()) {
    await suite.server.bulk('alice', name, 30, () => plainMessage('needle'));
    found.unshift(
      await suite.server.append(name, plainMessage('needle'), { date: new Date(Date.now() + 60_000 * (index + 1)) }),
    );
  }
  const search = ['search', '--subject', 'needle', account];
  const all = await jsonOutput(search);
  expect([all.length, all.slice(0, 2).map(({ url }) => url)]).toEqual([62, found]);
  expect(await output([...search, '--limit', '2', '--preview'])).toMatch(
    /^MAILBOX +UID .* PREVIEW\nOther\/Deep +31 .* Body of needle\.\nBüro +31 .*\n$/,
  );
  await fails(['search', url], 3, /"imap-url search" takes a server URL/);
});

test('count gives a number for each URL of a saved list', async () => {
  const list = [url, `${url}?SEEN`, '', urls[0], `${url}/;UID=99`];
  expect(await output(['count', '-'], { input: `\ufeff${list.join('\r\n')}` })).toBe('14\n1\n1\n0\n');
  expect(await jsonOutput(['count', '--seen', url.replace('@', `:${password}@`)])).toEqual([
    { url: `${url}?SEEN`, count: 1 },
  ]);
});

test('list --urls suits a loop of the shell', async () => {
  const mailbox = await suite.mailbox(['one', 'two', 'three'].map((subject) => plainMessage(subject)));
  const list = `imap_url list --urls --order newest --limit 2 '${mailbox.url}'`;
  const { stdout } = await inShell(`${list} | while read -r url; do echo "<$url>"; done`).ended;
  expect(stdout).toBe(`<${mailbox.urls[2]}>\n<${mailbox.urls[1]}>\n`);
});

test.each([
  [['count', '--since', '01/02/2024'], 2, /--since.*year, month and day/],
  [['count', '--before', '2024-02-30'], 2, /--before.*year, month and day/],
  [['count', '--larger', '1,5M'], 2, /--larger.*number of bytes/],
  [['count', '--header', 'two words'], 2, /--header.*field's name/],
  [['count'], 3, /"imap-url count" takes a mailbox or search URL/],
  [['list', '--unseen'], 3, /A search flag takes a mailbox or search URL/],
])('%j is refused for the URL of a server', async (args, status, reason) => {
  await fails([...args, suite.server.url], status, reason);
});
