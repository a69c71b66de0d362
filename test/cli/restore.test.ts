import { cpSync, mkdirSync, readdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { fingerprint } from '../../src/cli/restore/fingerprint.js';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { freshUsers } from './accounts.js';
import { fails, jsonOutput, output, password, run, temporaryFolder, via } from './command.js';

const { users, next } = freshUsers(20, password);
const suite = useServer({ fixtures: false, users });
const date = new Date('2024-02-01T09:30:00Z');
let folder, target;

beforeEach(() => {
  folder = temporaryFolder();
  target = next(suite.server);
});

/** Writes files by their paths. A path that ends with a slash is a folder. */
function write(files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (name.endsWith('/')) continue;
    writeFileSync(path, content);
    utimesSync(path, date, date);
  }
}
const mail = (subject) => `Subject: ${subject}\n\nText.\n`;
const stored = (text, flags = []) => ({ bytes: text.replace(/\r?\n/g, '\r\n'), flags, date: date.toISOString() });
const subjects = async () =>
  Object.entries(await target.contents())
    .flatMap(([name, messages]) => messages.map(({ bytes }) => `${name}: ${/Subject: (.*)/.exec(bytes)?.[1]}`))
    .sort();

test('a backup restores with its bytes, folders, flags, times and order, and a second run adds nothing', async () => {
  const source = next(suite.server);
  const keywords = Array.from({ length: 30 }, (_, index) => `k${index}`);
  for (const flags of [['\\Seen'], [], keywords]) await source.append('INBOX', plainMessage('twin'), { date, flags });
  await source.append('INBOX', plainMessage('older'), { date: new Date('1999-12-31T23:59:59Z'), flags: ['\\Deleted'] });
  for (const name of ['Entwürfe/v1.2', 'Entwürfe/v1_2']) await source.append(name, plainMessage(name, 1_200_000));
  await (await source.admin()).mailboxCreate('Work/Empty');
  await output(['save', '--maildir', join(folder, 'first'), source.url]);
  // This copy keeps no times.
  const copy = join(folder, 'copy');
  cpSync(join(folder, 'first'), copy, { recursive: true });

  expect(await output(['restore', '--dry-run', copy, target.url])).toMatch(
    /^Would add 4 of 4 to INBOX\nWould add 1 of 1 to the new mailbox Entwürfe\/v1.2\n.*\nWould add 0 of 0 to .*Empty\n$/,
  );
  expect(await target.contents()).toEqual({ INBOX: [] });
  const added = await jsonOutput(['restore', copy, target.url]);
  expect(await target.contents()).toEqual(await source.contents());
  expect(added.map((line) => line.new)).toEqual(Array(6).fill(true));

  const again = await jsonOutput(['restore', via(suite.proxy), copy, target.url]);
  expect(again).toEqual(added.map((line) => ({ ...line, new: false })));
  await output(['restore', via(suite.proxy), copy, source.url]);
  expect(suite.proxy.wire()).not.toMatch(/^\w+ (?:APPEND|CREATE|SELECT|UID STORE)/m);
});

test('only what a mailbox lacks is added: the right twin, and mail that merely looks like what is there', async () => {
  write({
    'cur/1:2,S': mail('twin'),
    'cur/2:2,F': mail('twin'),
    'cur/3:2,': mail('alert 1'),
    'cur/4:2,': mail('moved'),
  });
  await target.append('INBOX', mail('twin'), { date, flags: ['\\Flagged'] });
  await target.append('INBOX', mail('alert 2'), { date });
  await target.append('INBOX', mail('moved'));
  await output(['restore', folder, target.url]);
  expect((await target.contents()).INBOX.slice(3)).toEqual([stored(mail('twin'), ['\\Seen']), stored(mail('alert 1'))]);
});

test('a message that the server has rewritten is not added again, and the run says so', async () => {
  write({ 'cur/1:2,': `Message-ID:\n <1@a.test>\n${mail('x')}`, 'cur/2:2,': `Message-ID: <1@a.test>\n${mail('y')}` });
  await target.append('INBOX', `X-Stored: yes\nMessage-Id: <1@a.test>\n${mail('x')}`, { date });
  const stderr = expect.stringMatching(/^imap-url: warning: INBOX: 1 of its messages .* other bytes/);
  expect(await run(['restore', folder, target.url])).toMatchObject({ status: 0, stderr });
  expect(await subjects()).toEqual(['INBOX: x', 'INBOX: y']);
});

test('a fingerprint passes over what programs are known to change, and nothing else, however it is cut', async () => {
  const of = async (...pieces) => (await fingerprint(pieces.map((piece) => Buffer.from(piece, 'latin1')))).hash;
  const long = 'x'.repeat(70_000);
  const hash = await of(`Subject: caf\xe9\r\n\r\n\0\xe9${long}`);
  expect(await of('Subject: cafX\r\nX-TU', 'ID: 0123456789ab\r\n\r', `\n\x80\xe9${long}`, '\r\n')).toBe(hash);
  expect(await of(`Subject: caf\xe9\r\n\r\n\0\xe8${long}`)).not.toBe(hash);
  expect(await of(`Subject: caf\xe9\r\n\r\n\0\xe9${long}x`)).not.toBe(hash);
});

test.each([
  ['Maildir++', ['cur/1', '.B&APw-ro.new/cur/1', '..DOVECOT-TRASHED/cur/1']],
  ['nested folders', ['cur/1', 'B&APw-ro/new/cur/1', '.notmuch/xapian/1']],
  ['nested folders in UTF-8, with INBOX among them', ['Inbox/new/1', 'Büro/cur/', 'Büro/new/cur/1']],
  ["mbsync's Legacy style", ['INBOX/cur/1', 'Büro/.new/new/1']],
])('it finds the mailboxes of %s', async (_, paths) => {
  write(Object.fromEntries(paths.map((path) => [path, mail('x')])));
  symlinkSync('.', join(folder, 'circle'));
  await output(['restore', folder, target.url]);
  expect(await subjects()).toEqual(['Büro > new: x', 'INBOX: x']);
});

test("it reads other programs' names, keywords, line ends and gzip", async () => {
  // A stream's first chunk ends between a CR and its LF.
  const start = `Subject: ${'x'.repeat(65_526)}\r\n`;
  const large = String(plainMessage('large', 1_500_000));
  write({
    'dovecot-keywords': '0 $Work\r\n2 Later\r\n',
    'cur/99.M1P1.host,S=20,W=23:2,FSac': mail('a'),
    'cur/100.M1P1.host;2,PRz': gzipSync(mail('b')),
    'new/101.M1P1.host': 'Subject: c\r\n\nMixed.\r\n',
    'new/102.M1P1.host': start + large.replaceAll('\r\n', '\n'),
    'cur/.DS_Store': 'x',
    'tmp/103.M1P1.host': mail('half'),
  });
  const urls = (await jsonOutput(['restore', folder, `${target.url}/Old`])).map(({ url }) => url);
  expect((await target.contents()).Old.slice(0, -1)).toEqual([
    stored(mail('a'), ['$Work', 'Later', '\\Flagged', '\\Seen']),
    stored(mail('b'), ['$Forwarded', '\\Answered']),
    stored('Subject: c\n\nMixed.\n'),
  ]);
  expect(String(await suite.resolver.resolve(urls[3])) === start + large).toBe(true);
  expect((await jsonOutput(['restore', folder, `${target.url}/Old`])).filter((line) => line.new)).toEqual([]);
});

test("a URL's mailbox stands for the top, and folders that get one name lose no twin", async () => {
  const twin = mail('twin');
  write({ 'cur/1': mail('top'), '.a_b/cur/1': twin, '.other/cur/1': twin, '.other/imap-url-name': '["a/b"]' });
  for (let runs = 0; runs < 2; runs++) await output(['restore', folder, `${target.url}/Old`]);
  expect(await subjects()).toEqual(['Old > a_b: twin', 'Old > a_b: twin', 'Old: top']);
});

test('a file or a mailbox that cannot be stored is reported, and the rest is restored', async () => {
  write({
    'dovecot-keywords': '0 (bad\n',
    'cur/1': mail('first'),
    'cur/2': '',
    'cur/3': 'CRYPTED\x03\x07',
    'cur/4': gzipSync(mail('cut')).subarray(0, 20),
    'cur/5:2,a': mail('keyword'),
    'cur/7': mail('nul \0'),
    'cur/8': mail('last'),
    '.a/cur/1': mail('refused'),
    '.a/imap-url-name': '["~a"]',
    '.b/cur/1': mail('next'),
  });
  symlinkSync('nowhere', join(folder, 'cur/6'));
  const { status, stderr } = await run(['restore', folder, target.url]);
  expect([status, stderr.match(/(?<=^imap-url: )[^:;]*/gm)]).toEqual([
    4,
    ['cur/2', 'cur/3', 'cur/4', 'cur/5', 'cur/6', 'cur/7', '~a', 'Done with 3 of 10 messages'],
  ]);
  expect(await subjects()).toEqual(['INBOX: first', 'INBOX: last', 'b: next']);
});

test('a lost reply ends the run or is made good, and the next run doubles nothing', async () => {
  write(Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`cur/${index}`, mail(index >> 1)])));
  suite.proxy.tamper = (chunk, { client }) => (chunk.includes('APPENDUID') ? client.destroy() : client.write(chunk));
  await run(['restore', via(suite.proxy), folder, target.url]);
  expect((await subjects()).length).toBeGreaterThan(0);
  await output(['restore', folder, target.url]);
  expect(await subjects()).toEqual(Array.from({ length: 40 }, (_, index) => `INBOX: ${index >> 1}`).sort());
  expect(readdirSync(folder)).toEqual(['cur']);
});

test('a mistake in the arguments changes nothing', async () => {
  write({ 'eml/1.eml': mail('x'), 'box/cur/1': mail('x') });
  await Promise.all([
    fails(['restore', join(folder, 'eml'), target.url], 4, /holds no Maildir/),
    fails(['restore', target.url, folder], 4, /no such file/),
    fails(['restore', join(folder, 'box'), `${target.url}/INBOX?ALL`], 3, /plain URL of an account or a mailbox/),
    fails(['restore', join(folder, 'box'), '-'], 2, /standard input/),
  ]);
  expect(await target.contents()).toEqual({ INBOX: [] });
});
