import { parseImapUrl, planImapUrl } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { table } from '../../src/cli/terminal/table.js';
import { attachmentMessage, fixture, plainMessage } from '../support/messages.js';
import { toArray, useServer } from '../support/suite.js';
import { fails, hangUpAt, jsonOutput, noPassword, output, via } from './command.js';

const suite = useServer({ urlauth: true });
const UNSAFE = /(?!\n)[\p{Control}\p{Bidi_Control}\u2028]/u;

const json = (...args) => jsonOutput(args);
const asJson = (value) => JSON.parse(JSON.stringify(value));

describe('list', () => {
  test('shows messages as a table', async () => {
    const { name, url } = await suite.mailbox();
    const date = new Date('2024-02-01T09:30:00Z');
    await suite.server.append(name, plainMessage('Short'), { date, flags: ['\\Seen'] });
    await suite.server.append(name, plainMessage('=?utf-8?b?5Y+w5YyX?=', 2048), { date });
    expect((await output(['list', url])).split('\n')).toEqual([
      'UID  RECEIVED (UTC)       SIZE  FLAGS  FROM                SUBJECT',
      '  2  2024-02-01 09:30     60 B  \\Seen  stores@example.org  Short',
      '  3  2024-02-01 09:30  2.0 KiB         stores@example.org  台北',
      '',
    ]);
    expect(await output(['list', `${url}?DELETED`])).toBe('');
  });

  test('shows mailboxes as a table', async () => {
    expect(await output(['list', suite.server.url])).toMatch(/^ATTRIBUTES +MAILBOX\n.* gray council\n/s);
  });

  test("--json gives the library's entries, one a line", async () => {
    const url = `${suite.server.url}/gray-council`;
    expect(await json('list', url)).toEqual(asJson(await toArray(suite.resolver.list(url))));
  });

  test('pages with --order, --offset and --limit', async () => {
    const paging = ['--order', 'newest', '--offset', '1', '--limit', '2'];
    const entries = await json('list', ...paging, `${suite.server.url}/gray%20council`);
    expect(entries.map(({ uid }) => uid)).toEqual([10, 9]);
  });

  test('--sort and --preview order the messages, and show their start', async () => {
    const { url } = await suite.mailbox([plainMessage('b'), attachmentMessage(10).raw, plainMessage('c \x1b[2J')]);
    const shown = await output(['list', '--sort', 'subject', '--order', 'newest', '--preview', url]);
    expect(shown).not.toMatch(UNSAFE);
    expect(shown.split('\n')).toEqual([
      expect.stringMatching(/SUBJECT +ATTACHMENT +PREVIEW$/),
      expect.stringMatching(/^ +4 .* Body of c /),
      expect.stringMatching(/^ +2 .* b +Body of b\.$/),
      expect.stringMatching(/^ +3 .* Attachment +yes +See below\.$/),
      '',
    ]);
  });

  test("--counts shows each mailbox's numbers and role", async () => {
    await suite.server.append('Sent', plainMessage('read'), { flags: ['\\Seen'] });
    await suite.server.append('Sent', plainMessage('unread'));
    const shown = await output(['list', '--counts', suite.server.url]);
    expect(shown).toMatch(/^MESSAGES +UNSEEN +ROLE +ATTRIBUTES +MAILBOX\n/);
    expect(shown).toMatch(/^ +2 +1 +sent .* Sent$/m);
  });

  test('a message that the server cannot read fails the run, after the others are listed', async () => {
    const { url } = await suite.mailbox(['one', 'unreadable', 'three'].map((subject) => plainMessage(subject)));
    hangUpAt(suite.proxy, 'unreadable');
    const { stdout } = await fails(['list', via(suite.proxy), url], 11, /could not read: UID 3\./);
    expect(stdout).toMatch(/ one\n.* three\n$/);
  });

  test('a long table has every row and one heading', async () => {
    const numbers = Array.from({ length: 250 }, (_, index) => String(index));
    expect((await toArray(table(numbers, { N: String }))).join('')).toBe(`N\n${numbers.join('\n')}\n`);
  });
});

test('parts shows the MIME tree', async () => {
  const { urls } = await suite.mailbox([fixture('mime/nested.eml')]);
  expect(await output(['parts', urls[0]])).toMatch(
    /^SECTION +TYPE +ENCODING +SIZE +FILENAME\nTEXT {5}multipart\/mixed .*\n1 {10}\w+\//,
  );
  expect(await json('parts', urls[0])).toEqual([asJson(await suite.resolver.describe(urls[0]))]);
});

test('text from mail cannot steer the terminal, and JSON keeps its value', async () => {
  const subject = 'a\x1b[2Jb\x9b1mc\u202ed\u2028e\x07';
  const encoded = `=?utf-8?b?${Buffer.from(subject).toString('base64')}?=`;
  const { url, urls } = await suite.mailbox([plainMessage(encoded), fixture('mime/hostile.eml')]);
  expect(await output(['list', url])).toContain('a\\u001b[2Jb\\u009b1mc\\u202ed\\u2028e\\u0007');
  expect((await json('list', url))[0].envelope.subject).toBe(subject);
  const search = 'imap://example.org/a%E2%80%AE?TEXT%20%7B2+%7D%0D%0A%1Bc';
  for (const args of [
    ['list', url],
    ['parts', urls[1]],
    ['parse', search],
    ['plan', search],
  ]) {
    expect((await output(args)) + (await output([...args, '--json']))).not.toMatch(UNSAFE);
  }
});

describe('plan', () => {
  const url = 'imap://joe@mail.example.org/INBOX/;UID=20/;SECTION=1.2';

  test("gives the library's steps, and needs no password", async () => {
    const steps = planImapUrl(url);
    expect(await output(['plan', url], noPassword)).toBe(steps.map(({ text }) => `${text}\n`).join(''));
    expect(await json('plan', url)).toEqual([steps]);
  });

  test('follows the flags, and masks secrets', async () => {
    const anonymous = url.replace('joe@', '');
    expect(await output(['plan', '-u', 'joe:secret', anonymous])).toContain('AUTHENTICATE PLAIN ***\n');
    const plan = await output(['plan', '--decode', '--oauth2-bearer', 'secret', url]);
    expect(plan).toMatch(/OAUTHBEARER \*\*\*\n.*BODYSTRUCTURE/s);
  });
});

describe('parse', () => {
  test("shows a URL's components", async () => {
    const url = 'imaps://example.org/%E5%8F%B0/;UID=2/;PARTIAL=0.9';
    expect((await output(['parse', url])).split('\n')).toEqual(
      expect.arrayContaining(['port            993', 'mailbox         台', 'partial.length  9']),
    );
    expect(await json('parse', url, url)).toEqual([parseImapUrl(url), parseImapUrl(url)]);
  });

  test('shows neither a password nor a token', async () => {
    const token = '91354a473744909de610943775f92038';
    const url = `imap://joe:hunter2@example.org/INBOX/;UID=2;URLAUTH=anonymous:internal:${token}`;
    const shown = (await output(['parse', url])) + (await output(['parse', '--json', url]));
    expect(shown).toMatch(/urlauth\.token +\*\*\*/);
    expect(shown).not.toMatch(new RegExp(`hunter2|${token}`));
  });
});

describe('sign', () => {
  test('gives a URL that the command fetches', async () => {
    const { urls } = await suite.mailbox([plainMessage('signed')]);
    const args = ['sign', '--access', 'user+alice', '--expires', '2099-01-31T12:00:00Z', urls[0]];
    const signed = await output(args);
    expect(signed).toMatch(/;EXPIRE=2099-01-31T12:00:00Z;URLAUTH=user\+alice:internal:\w+\n$/i);
    expect(await json(...args)).toEqual([{ url: signed.trim() }]);
    expect(await output(['-'], { input: signed })).toBe(String(plainMessage('signed')));
  });

  test.each([
    [[], /required option '--access/],
    [['--access', 'user'], /--access must be 'user\+NAME'/],
    [['--access', 'authuser', '--expires', 'soon'], /--expires must be a date, such as/],
  ])('refuses %j', async (flags, reason) => {
    await fails(['sign', ...flags, `${suite.server.url}/gray-council/;UID=20`], 2, reason);
  });
});
