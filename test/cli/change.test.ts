import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { freshUsers } from './accounts.js';
import { fails, inShell, jsonOutput, output, password, run, start, temporaryFolder, via } from './command.js';

const { users, next } = freshUsers(17, password);
const suite = useServer({ fixtures: false, users });
const date = new Date('2024-02-01T09:30:00Z');
const stored = (subject, flags = []) => ({ bytes: String(plainMessage(subject)), flags, date: date.toISOString() });
const lines = (urls) => urls.map((url) => `${url}\n`).join('');
let account, urls, other;

beforeEach(async () => {
  account = next(suite.server);
  urls = [];
  for (const subject of 'abc') urls.push(await account.append('INBOX', plainMessage(subject), { date }));
  await (await account.admin()).mailboxCreate('Other');
  other = `${account.url}/Other`;
});
const untouched = () => ({ INBOX: [...'abc'].map((subject) => stored(subject)), Other: [] });

test('flag takes the names of flags without their backslash, and passes its URLs on', async () => {
  expect(await output(['flag', '--add', 'seen', '--add', '$Work', '-'], { input: lines(urls) })).toBe(lines(urls));
  const changed = await jsonOutput(['flag', '--remove', '\\Seen', '--add', 'Flagged', urls[1]]);
  expect(changed).toEqual([{ url: urls[1], flags: expect.arrayContaining(['\\Flagged', '$Work']) }]);
  const [read, flagged] = ['\\Seen', '\\Flagged'].map((flag) => ['$Work', flag]);
  expect((await account.contents()).INBOX.map(({ flags }) => flags)).toEqual([read, flagged, read]);
});

test('move and copy give the new URLs, and delete takes only its own messages', async () => {
  const [{ url, to }] = await jsonOutput(['copy', urls[0], other]);
  const moved = await output(['move', '-', other], { input: lines([urls[1], urls[1]]) });
  expect([url, to, moved]).toEqual([urls[0], expect.stringMatching(/Other;.*UID=1$/), to.replace(/1$/, '2\n')]);
  await output(['flag', '--add', 'deleted', urls[2]]);
  expect(await output(['delete', urls[0], urls[0]])).toBe('');
  expect(await account.contents()).toEqual({ INBOX: [stored('c', ['\\Deleted'])], Other: [stored('a'), stored('b')] });
});

test('a message moves to an account that has another password', async () => {
  const bob = suite.server.url.replace('alice@', `bob:${suite.server.passwords.bob}@`);
  const moved = (await output(['move', urls[0], `${bob}/INBOX`])).trim();
  expect([moved, await suite.resolver.resolve(moved)]).toEqual([expect.stringContaining('//bob@'), plainMessage('a')]);
  expect((await account.contents()).INBOX).toEqual([stored('b'), stored('c')]);
});

test('--dry-run says what would be done, checks the URLs, and sends no change', async () => {
  const dry = (name, ...args) => [name, '--dry-run', via(suite.proxy), ...args];
  expect(await output(dry('delete', ...urls))).toBe(lines(urls.map((url) => `Would delete ${url}`)));
  expect(await jsonOutput(dry('move', urls[0], other))).toEqual([{ url: urls[0], dryRun: true }]);
  await Promise.all([
    output(dry('flag', '--add', 'seen', urls[0])),
    output(dry('append', '-', other), { input: plainMessage('x') }),
    fails(dry('delete', `${urls[0]}9`), 31, /MESSAGE_NOT_FOUND/),
    fails(dry('copy', urls[0], `${other}x`), 30, /MAILBOX_NOT_FOUND/),
  ]);
  expect(suite.proxy.wire()).not.toMatch(/^\w+ (?:UID )?(?:SELECT|STORE|MOVE|COPY|EXPUNGE|APPEND)/m);
  expect(await account.contents()).toEqual(untouched());
});

test('a mistake in any argument changes nothing', async () => {
  const inbox = `${account.url}/INBOX`;
  await Promise.all([
    ...[inbox, `${inbox}?ALL`, `${inbox}/;UID=2`, `${urls[1]}/;SECTION=1`].map((url) =>
      fails(['delete', urls[0], url], 3, /URL 2: Only the URL of a whole message/),
    ),
    fails(['move', urls[0], urls[1]], 3, /last URL must be that of the mailbox/),
    fails(['move', urls[0]], 2, /and then that of a mailbox/),
    fails(['flag', urls[0]], 2, /needs --add/),
    fails(['flag', '--add', 'seen,flagged', urls[0]], 2, /Give one flag/),
    fails(['delete', '-o', 'log', urls[0]], 2, /not to -o/),
    fails(['list', '-T', process.execPath, inbox], 2, /-T goes with no subcommand/),
    fails(['append', '--date', '2024-02-30', '-', inbox], 2, /time with its zone/),
    fails(['append', import.meta.filename, '/nowhere', inbox], 4, /file 2: .*no such file/),
    fails(['append', '-', inbox], 4, /it is empty/),
    fails(['append', '-', inbox], 4, /UTF-16/, { input: Buffer.from('\ufeffSubject: x', 'utf16le') }),
  ]);
  expect(await account.contents()).toEqual(untouched());
});

test('a line that fails is reported, and the others are changed', async () => {
  const input = lines([urls[0], 'nonsense', `${account.url}/INBOX`, `${urls[1]}9`, urls[2]]);
  const { status, stderr } = await run(['delete', '-'], { input });
  expect([
    status,
    stderr
      .match(/(?<=input line )\d/g)
      .sort()
      .join(),
  ]).toEqual([3, '2,3,4']);
  expect((await account.contents()).INBOX).toEqual([stored('b')]);
});

test('a failure of the account ends the run, though standard input stays open', async () => {
  const child = start(['delete', '-'], { env: { IMAP_URL_PASSWORD: 'wrong' } });
  child.stdin.write(lines(urls.slice(0, 1)));
  expect(await child.ended).toMatchObject({ status: 21, stderr: expect.stringMatching(/^.*AUTH_FAILED\]\n$/) });
});

test('all is changed when the reader has had enough', async () => {
  await suite.server.bulk(account.user, 'Other', 300, (index) => plainMessage(`bulk ${index}`));
  const line = `imap_url list --urls '${other}' | imap_url flag --add seen - | true; imap_url count --seen '${other}'`;
  expect(await inShell(line).ended).toMatchObject({ stdout: '300\n', stderr: '' });
});

test('append stores files and pipes in order, and -T marks its file as read, as curl does', async () => {
  const [edited, large] = ['edited.eml', 'large.eml'].map((name) => join(temporaryFolder(), name));
  writeFileSync(edited, `\ufeff${String(plainMessage('edited')).replaceAll('\r', '')}`);
  writeFileSync(large, plainMessage('large', 3_000_000));
  const args = ['append', '--flag', 'draft', '--date', '2024-02-01T10:30+01:00', edited, '-', other];
  const added = await jsonOutput(args, { input: plainMessage('piped') });
  expect(added).toEqual(
    [edited, '-'].map((file, index) => ({ file, url: expect.stringMatching(`UID=${index + 1}$`) })),
  );
  const url = (await output(['-T', large, other])).trim();
  expect((await suite.resolver.resolve(url)).equals(plainMessage('large', 3_000_000))).toBe(true);
  expect((await account.contents()).Other).toEqual([
    stored('edited', ['\\Draft']),
    stored('piped', ['\\Draft']),
    expect.objectContaining({ flags: ['\\Seen'] }),
  ]);
});

test('append takes bare CRs and an mbox of one message, and refuses an mbox of several', async () => {
  const [several, one] = [
    await output(['save', '--mbox', '-', account.url]),
    await output(['save', '--mbox', '-', urls[0]]),
  ];
  await fails(['append', '-', other], 4, /it is an mbox of several messages; split it/, { input: several });
  const args = ['append', '--date', date.toISOString(), '-', other];
  await output(args, { input: one.replace(/\n$/, '') });
  await output(args, { input: String(plainMessage('b')).replaceAll('\n', '') });
  expect((await account.contents()).Other).toEqual([stored('a'), stored('b')]);
});

test("a link is taken wherever a message's URL is", async () => {
  const links = await Promise.all(urls.map((url) => suite.resolver.link(url)));
  expect(links[0]).toContain('#');
  const folder = temporaryFolder();
  const commands = [
    ...[[], ['read'], ['parts'], ['count', '--json'], ['plan'], ['parse'], ['flag', '--add', 'seen']],
    ['save', '--mbox', '-'],
    ['watch', '--limit', '1', `${account.url}/INBOX`, '--after'],
  ];
  for (const args of commands) {
    const [ofLink, ofUrl] = await Promise.all([links[0], urls[0]].map((url) => output([...args, url])));
    expect(ofLink, args[0]).toBe(ofUrl);
  }
  for (const flag of ['--output-dir', '--maildir']) {
    expect(await jsonOutput(['save', flag, join(folder, flag), '-'], { input: links[0] })).toMatchObject([
      { url: urls[0] },
    ]);
  }
  await output(['copy', links[0], other]);
  await output(['move', '-', other], { input: links[1] });
  await output(['delete', links[2]]);
  const read = stored('a', ['\\Seen']);
  expect(await account.contents()).toEqual({ INBOX: [read], Other: [read, stored('b')] });
});
