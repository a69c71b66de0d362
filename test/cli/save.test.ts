import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parseImapUrl } from 'imap-url';
import { beforeEach, expect, test } from 'vitest';
import { attachmentName, messageName } from '../../src/cli/save/names.js';
import { attachmentMessage, COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import * as command from './command.js';

const { eventually, fails, holdAfter, jsonOutput, noPassword, output, password, run, start, via } = command;
const suite = useServer({ urlauth: true });
let folder;

beforeEach(() => void (folder = join(command.temporaryFolder(), 'made', 'on need')));

const saving = (...args) => ['save', '--output-dir', folder, ...args];
const names = () => readdirSync(folder).sort();
const read = (name) => readFileSync(join(folder, name), 'latin1');
const contents = () => names().map(read).sort();
const sorted = (raws) => raws.map((raw) => Buffer.from(raw).toString('latin1')).sort();
const bodyFetches = () => suite.proxy.commands().filter((line) => /FETCH.*(?:BODY|BINARY)\.PEEK/.test(line));

test('each message becomes a file of its exact bytes, and a second run fetches only what is missing', async () => {
  const sized = [65_535, 65_536, 65_537, 3_000_000].map((size) => plainMessage('sized', size));
  const raws = [fixture('mime/latin1.eml'), ...sized];
  const { name, url, urls } = await suite.mailbox(raws);
  expect(await output(saving(url.replace('@', `:${password}@`)), noPassword)).toBe('');
  expect(names()).toEqual([2, 3, 4, 5, 6].map((uid) => expect.stringMatching(`^${name}-[0-9a-f]{12}-${uid}\\.eml$`)));
  expect(contents()).toEqual(sorted(raws));

  const before = names();
  rmSync(join(folder, before[0]));
  // However a URL names a message, it has one file.
  const others = [`${url}/;UID=3`, `${url}/;MAILINDEX=3`, `${url}?UID%205:6`];
  const saved = await jsonOutput(saving(via(suite.proxy), urls[0], ...others));
  expect(saved).toEqual(urls.map((url, index) => ({ url, file: join(folder, before[index]), new: index === 0 })));
  expect(bodyFetches()).toEqual([expect.stringMatching(/^UID FETCH 2 /)]);
  expect(contents()).toEqual(sorted(raws));
});

test('mailboxes, accounts and a mailbox that was made anew share a folder', async () => {
  const { server } = suite;
  const raws = ['old', 'upper', 'bob', 'new'].map((subject) => plainMessage(subject));
  await server.append('shared', raws[0]);
  await server.append('SHARED', raws[1]);
  const ofBob = await server.append('shared', raws[2], { user: 'bob' });
  const urls = [`${server.url}/shared/;UID=1`, `${server.url}/SHARED`, ofBob.replace('@', `:${server.passwords.bob}@`)];
  await output(saving(...urls));
  await (await server.admin()).mailboxDelete('shared');
  await server.append('shared', raws[3]);
  await output(saving(...urls));
  expect(contents()).toEqual(sorted(raws));
  expect(new Set(names().map((name) => name.toLowerCase())).size).toBe(4);
});

test('search flags narrow the URL of a server, and that of a message', async () => {
  const raws = [plainMessage('needle 1'), plainMessage('needle 2'), plainMessage('hay')];
  await suite.mailbox([raws[0]]);
  const { urls } = await suite.mailbox(raws.slice(1));
  await output(saving('--subject', 'needle', suite.server.url, urls[1]));
  expect(contents()).toEqual(sorted(raws.slice(0, 2)));
});

test('a signed URL is saved, and its token is not shown', async () => {
  const { urls } = await suite.mailbox([plainMessage('signed')]);
  const signed = await suite.resolver.sign(urls[0], { access: 'user+alice' });
  expect(await jsonOutput(saving(signed))).toEqual([{ url: urls[0], file: expect.any(String), new: true }]);
  expect(contents()).toEqual(sorted([plainMessage('signed')]));
});

test('thousands of messages share few commands and few open files', async () => {
  const { name, url } = await suite.mailbox();
  await suite.server.bulk('alice', name, 1500, (index) => plainMessage(`bulk ${index}`));
  const line = `ulimit -n 128; imap_url save --output-dir '${folder}' ${via(suite.proxy)} '${url}'`;
  expect(await command.inShell(line).ended).toMatchObject({ status: 0, stderr: '' });
  expect(new Set(contents()).size).toBe(1500);
  expect(bodyFetches().length).toBeLessThan(30);
});

test('bad messages of a saved list are reported, and the rest is saved', async () => {
  const raws = [plainMessage('one'), plainMessage('two')];
  const { url, urls } = await suite.mailbox(raws);
  const stale = [2, 3].map((uid) => `${url};UIDVALIDITY=1/;UID=${uid}`);
  const list = [urls[0], '', `${url}/;UID=99`, ...stale, `${suite.server.url}/nowhere`, urls[1], urls[1]];
  const input = Buffer.from(`\ufeff${list.join('\r\n')}\r\n`, 'utf16le');
  const { status, stderr } = await run(saving('-'), { input });
  expect(stderr.split('\n').sort()).toEqual([
    '',
    'imap-url: Done with 3 of 6 messages; the failures are above.',
    expect.stringMatching(/^imap-url: input line 3, box\d+, UID 99: .*\[MESSAGE_NOT_FOUND\]$/),
    expect.stringMatching(/^imap-url: input line 4, .*\[STALE_URL\]$/),
    expect.stringMatching(/^imap-url: input line 6, nowhere: .*\[MAILBOX_NOT_FOUND\]$/),
  ]);
  expect(status).toBe(stderr.startsWith('imap-url: input line 3') ? 31 : 30);
  expect(contents()).toEqual(sorted(raws));
});

test('a message at which the server hangs up costs only that message', async () => {
  const raws = ['one', 'unreadable', 'three'].map((subject) => plainMessage(subject));
  const { url } = await suite.mailbox(raws);
  command.hangUpAt(suite.proxy, 'Body of unreadable');
  const stderr = expect.stringMatching(/^imap-url: box\d+, UID 3: .*\[CONNECTION_LOST\]\n.*Done with 2 of 3/);
  expect(await run(saving(via(suite.proxy), url))).toMatchObject({ status: 11, stderr });
  expect(contents()).toEqual(sorted([raws[0], raws[2]]));
});

test('an interrupted export leaves only whole files, and resumes', async () => {
  const raws = [plainMessage('small'), plainMessage('large', 3_000_000)];
  const { url } = await suite.mailbox(raws);
  holdAfter(suite.proxy, 500_000);
  const child = start(saving(via(suite.proxy), url));
  await eventually(() => expect(names()).toEqual([expect.stringMatching(/^\./), expect.stringMatching(/-2\.eml$/)]));
  child.kill('SIGINT');
  expect(await child.ended).toMatchObject({ status: 'SIGINT', stderr: '' });
  expect(contents()).toEqual(sorted([raws[0]]));
  await output(saving(url));
  expect(contents()).toEqual(sorted(raws));
});

test('--attachments saves each file decoded, under a name of its own, and resumes', async () => {
  const named = (name, index) =>
    `--b\r\nContent-Type: a/b; name*=utf-8''${encodeURIComponent(name)}\r\n\r\n${index}\r\n`;
  const parts = ['../x', 'a.txt', 'a.txt', 'A.TXT', '/etc/passwd', 'NUL'].map(named).join('');
  const hostile = `MIME-Version: 1.0\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n${parts}--b--\r\n`;
  const large = attachmentMessage(1_000_000, 'application/pdf');
  const { url, urls } = await suite.mailbox([hostile, plainMessage('none'), large.raw, fixture('mime/nested.eml')]);

  const saved = await jsonOutput(saving('--attachments', via(suite.proxy), url));
  expect(suite.proxy.wire()).not.toContain('BINARY');
  suite.proxy.reset();
  const files = Object.fromEntries(saved.map(({ file }) => [file.split(/-[0-9a-f]{12}-/)[1], readFileSync(file)]));
  expect(Object.keys(files)).toEqual([
    ...['2-1-.._x', '2-2-a.txt', '2-3-a.txt', '2-4-A.TXT', '2-5-_etc_passwd', '2-6-NUL', '4-2-attachment.pdf'],
    ...['5-1.2-logo.png', '5-2-Prüfbericht 日本.bin', '5-3-forwarded.eml', '5-4-attachment.eml'],
  ]);
  expect(Object.values(files).slice(0, 6).join('')).toBe('012345');
  expect(files['4-2-attachment.pdf'].equals(large.bytes)).toBe(true);
  expect(files['5-2-Prüfbericht 日本.bin']).toEqual(COUNTING_BYTES);
  expect(names()).toEqual(saved.map(({ file }) => basename(file)).sort());
  expect(readdirSync(join(folder, '..'))).toEqual(['on need']);

  const again = await jsonOutput(saving('--attachments', via(suite.proxy), url, `${urls[2]}/;SECTION=2`));
  expect(again).toEqual([...saved, saved[6]].map((file) => ({ ...file, new: false })));
  expect(bodyFetches()).toEqual([]);

  // A part that cannot be saved costs only that part.
  for (const { file } of saved.slice(0, 3)) rmSync(file);
  for (const { file } of saved.slice(0, 2)) mkdirSync(file);
  expect(await run(saving('--attachments', urls[0]))).toMatchObject({ status: 4 });
  expect(readFileSync(saved[2].file, 'utf8')).toBe('2');
});

test('no file is replaced, and no link is followed', async () => {
  const { url } = await suite.mailbox(['one', 'two', 'three', 'four'].map((subject) => plainMessage(subject)));
  const [edited, link, directory, missing] = (await jsonOutput(saving(url))).map(({ file }) => file);
  writeFileSync(edited, 'edited');
  for (const file of [link, directory, missing]) rmSync(file);
  symlinkSync('../outside', link);
  mkdirSync(directory);
  const { status, stderr } = await run(saving(url));
  expect(status).toBe(4);
  expect(stderr).toMatch(/UID 3: .*a link, a folder or a device has that name.*UID 4: .*Done with 2 of 4/s);
  expect([edited, missing].map((file) => readFileSync(file, 'utf8'))).toEqual(['edited', `${plainMessage('four')}`]);
  expect(readdirSync(join(folder, '..'))).toEqual(['on need']);
});

test('what would fail for every message ends the run at once', async () => {
  const { url, urls } = await suite.mailbox([plainMessage('one'), plainMessage('two')]);
  await Promise.all([
    fails(['save', url], 2, /save writes to --output-dir <folder>, --maildir <folder> or --mbox <file>;/),
    fails(saving('-o', 'file', url), 2, /not to -o/),
    fails(['save', '--mbox', '-', '--attachments', url], 2, /cannot be used with/),
    fails(['save', '--output-dir', '/dev/null/x', url], 4, /folder of --output-dir: not a directory/),
    fails(saving(`${urls[0]}/;SECTION=1`), 3, /names a part; save it with --attachments/),
    fails(saving('--ssl-reqd', ...urls), 14, /URL 1: .*STARTTLS/),
  ]);
  expect(names()).toEqual([]);
});

test('a line that cannot be used is reported, and the rest is saved', async () => {
  const raws = [plainMessage('one'), plainMessage('two')];
  const { urls } = await suite.mailbox(raws);
  const lines = ['Mail of May', urls[0], 'caf\xe9', `${urls[0]}/;SECTION=1`, 'imap://joe@127.0.0.1:1/INBOX', urls[1]];
  const { status, stderr } = await run(saving('-'), { input: Buffer.from(lines.join('\n'), 'latin1') });
  expect([
    status,
    stderr
      .match(/(?<=input line )\d/g)
      .sort()
      .join(),
  ]).toEqual([3, '1,3,4,5']);
  expect(contents()).toEqual(sorted(raws));
});

test("the first release's names stay, so that its exports resume", () => {
  const url = parseImapUrl('imaps://joe@mail.example.org/Entw%C3%BCrfe/2024;UIDVALIDITY=7/;UID=20');
  expect([messageName(url), attachmentName(url, '2', 'a:b.pdf')]).toEqual([
    'Entwürfe_2024-ec5251d3ea02-20',
    'Entwürfe_2024-ec5251d3ea02-20-2-a_b.pdf',
  ]);
});
