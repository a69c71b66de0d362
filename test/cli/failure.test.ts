import { readFileSync } from 'node:fs';
import { planImapUrl } from 'imap-url';
import { expect, onTestFinished, test } from 'vitest';
import { callOptions } from '../../src/cli/input/library-options.js';
import { describeFailure, EXIT_CODES } from '../../src/cli/errors/failure.js';
import { listen } from '../support/proxy.js';
import { failure, useServer } from '../support/suite.js';
import { fails, output, run, via } from './command.js';

const suite = useServer();
const manual = readFileSync(new URL('../../docs/command-line.md', import.meta.url), 'utf8');
const SIGNED = `/INBOX/;UID=1;URLAUTH=authuser:internal:${'0'.repeat(32)}`;

test.each([
  [[], '/nowhere', 30, /nowhere.*\[MAILBOX_NOT_FOUND\]/],
  [[], '/gray-council/;UID=99', 31, /99.*\[MESSAGE_NOT_FOUND\]/],
  [[], '/gray-council/;UID=20/;SECTION=9', 32, /"imap-url parts" lists its parts/],
  [[], '/gray-council;UIDVALIDITY=1/;UID=20', 33, /UIDVALIDITY.*\[STALE_URL\]/],
  [[], '/gray-council?NONSENSE', 40, /The server said: .*\[SERVER_REFUSED\]/],
  [[], SIGNED, 23, /needs a login; log in with -u\./],
  [[], SIGNED.replace(';URLAUTH', ';EXPIRE=2001-01-01T00:00:00Z$&'), 24, /expired at 2001/],
  [['-u', 'alice'], SIGNED, 41, /URLAUTH.*\[UNSUPPORTED\]/],
  [[], '/INBOX/;UID=1;URLAUTH=authuser', 3, /get one with "imap-url sign"/],
  [['list'], '/INBOX/;UID=1', 3, /"imap-url list" takes a server, mailbox or search URL/],
  [['parts'], '/INBOX', 3, /"imap-url parts" takes a message URL/],
])('%j %s exits with %i', async (args, path, status, reason) => {
  await fails([...args, suite.server.url + path], status, reason);
});

test("a server's refusal cannot steer the terminal", async () => {
  const server = await listen((socket) => socket.end('* BYE \x1b[2Jgo \u202eaway\r\n'));
  onTestFinished(server.stop);
  const { stderr } = await fails([via(server), 'imap://minbari.example.org'], 10, /turned the connection away/);
  expect(stderr).not.toMatch(/[\x1b\u202e]/);
});

test('the refusal to send a password unencrypted names the flag that lifts it', async () => {
  const plan = async (flags) =>
    planImapUrl('imap://joe@example.org', {
      ...(await callOptions(flags)),
      credentials: { host: 'example.org', user: 'joe', password: 'secret' },
      capabilities: ['IMAP4rev1', 'AUTH=PLAIN'],
    });
  expect(describeFailure(await failure(plan({}), 'TLS_REQUIRED', /unencrypted/))).toEqual({
    exitCode: 14,
    line: expect.stringContaining('or pass --allow-cleartext.'),
  });
  expect((await plan({ allowCleartext: true }))[0].command).toBe('AUTHENTICATE');
});

test('-s keeps the exit code and drops the line, unless -S is given', async () => {
  expect(await run(['-s', 'nonsense'])).toMatchObject({ status: 3, stderr: '' });
  await fails(['-sS', 'nonsense'], 3, /Invalid IMAP URL/);
});

test.each([
  [[], 2, /missing required argument 'url'/],
  [['--pasword=hunter2', '-'], 2, /unknown option '--pasword'/],
  [['--usr', 'joe:hunter2', '-'], 2, /unknown option '--usr'.*--user/],
  [['-Ujoe:hunter2', '-'], 2, /unknown option '-U'/],
  [['-u', ':hunter2', '-'], 2, /--user.*Give a user name/],
  [['-m', '-ujoe:hunter2', '-'], 2, /--max-time.*number of seconds/],
  [['--connect-to', 'imap://joe:hunter2@example.org', '-'], 2, /--connect-to.*four fields/],
  [['list', '--order', 'hunter2', '-'], 2, /--order.*oldest, newest/],
  [['list', '--limit', 'hunter2', '-'], 2, /--limit.*whole number/],
  [['parse', '-u', 'joe', 'hunter2'], 3, /start the URL with imap/],
  [['parse', 'imap://joe:hunter2/@example.org'], 3, /in a password/],
  [['-x', 'ftp://joe:hunter2@127.0.0.1', 'imap://127.0.0.1:1'], 2, /: -x must be socks5:/],
  [['lsit', '--json', 'hunter2'], 2, /no such subcommand; did you mean "imap-url list"\?/],
  [['-u', 'joe:hunter2', 'export', '-'], 3, /did you mean "imap-url save"/],
  [['--cacert', 'imap://joe:hunter2@example.org', '-'], 4, /--cacert: no such file/],
])('%j is refused without quoting a value', async (args, status, reason) => {
  expect((await fails(args, status, reason)).stderr).not.toContain('hunter2');
});

test('each error code has an exit code of its own, which the manual gives', () => {
  expect(new Set(Object.values(EXIT_CODES)).size).toBe(Object.keys(EXIT_CODES).length);
  for (const [code, status] of Object.entries(EXIT_CODES))
    expect(manual).toMatch(new RegExp(`\\| ${status} +\\| \`${code}\``));
});

test.each(['list', 'save', 'sign', 'flag', 'append', 'watch'])(
  'the manual names every flag in the help for %s',
  async (subcommand) => {
    const flags = (await output([subcommand, '--help'])).match(/--[\w-]+/g);
    expect(flags.filter((flag) => !manual.includes(flag))).toEqual([]);
  },
);
