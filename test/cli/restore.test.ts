import { cpSync, readdirSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { fingerprint } from '../../src/cli/restore/fingerprint.js';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { freshUsers } from './accounts.js';
import { fails, jsonOutput, output, password, run, temporaryFolder, via } from './command.js';
import { date, mail, stored, subjectsOf, writeFiles } from './maildirs.js';

const { users, next } = freshUsers(40, password);
const suite = useServer({ fixtures: false, users });
let folder, target;

beforeEach(() => {
  folder = temporaryFolder();
  target = next(suite.server);
});

const write = (files) => writeFiles(folder, files);
const subjects = () => subjectsOf(target);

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
  const stderr = expect.stringMatching(
    /a\/b: its name on this server is "Old\/a_b".\n.*a\/b: it shares "Old\/a_b" with a_b/,
  );
  for (let runs = 0; runs < 2; runs++) {
    expect(await run(['restore', folder, `${target.url}/Old`])).toMatchObject({ status: 0, stderr });
  }
  expect(await subjects()).toEqual(['Old > a_b: twin', 'Old > a_b: twin', 'Old: top']);
});

test('a file that cannot be stored is named, by a dry run too, and the rest is restored', async () => {
  write({
    'cur/1': mail('first'),
    'cur/2': '',
    'cur/3': 'CRYPTED\x03\x07',
    'cur/4': gzipSync(mail('cut')).subarray(0, 20),
    'cur/7': mail('nul \0'),
    'cur/8': mail('last'),
    '.b/cur/1': mail('next'),
    'Loose/1.eml': mail('loose'),
    Trash: `From - Thu Feb  1 09:30:00 2024\n${mail('mbox')}`,
    'Trash.msf': '// index',
  });
  symlinkSync('nowhere', join(folder, 'cur/6'));
  for (const flags of [['--dry-run'], []]) {
    const { status, stderr } = await run(['restore', ...flags, folder, target.url]);
    expect([status, stderr.match(/(?<=^imap-url: )[^:;]*/gm)]).toEqual([
      4,
      ['Loose/1.eml', 'Trash', 'cur/2', 'cur/3', 'cur/4', 'cur/6', 'cur/7', 'Done with 3 of 8 messages'],
    ]);
  }
  expect(await subjects()).toEqual(['INBOX: first', 'INBOX: last', 'b: next']);
});

test.each([
  ["mbsync's folders below INBOX", '..Bills/cur/1', 'INBOX > Bills: x'],
  ["Thunderbird's folders", 'Work.sbd/2024.sbd/Q1/cur/1.eml', 'Work > 2024 > Q1: x'],
])('it names %s as their owner knows them', async (_, path, subject) => {
  write({ [path]: mail('x') });
  await output(['restore', folder, target.url]);
  expect(await subjects()).toEqual([subject]);
});

test("what programs put before a message is dropped, and a bare CR ends a line, but not in a server's own bytes", async () => {
  const large = String(plainMessage('large', 1_200_000));
  const files = [
    `\ufeff${mail('a')}`,
    `From - Thu Feb  1 09:30:00 2024\r\n${mail('a')}`,
    mail('a').replaceAll('\n', '\r'),
    `${mail('a').replaceAll('\n', '\r').trimEnd()}\n`,
    gzipSync(`\ufeff${mail('a')}`),
  ];
  const stray = 'Subject: a\rb\n\nc\rd\n';
  write({
    ...Object.fromEntries(files.map((content, index) => [`cur/${index}`, content])),
    'cur/8': stray,
    'cur/9': `\ufeff${large.replaceAll('\n', '')}`,
    '.Own/cur/1706779800.imap-url-c4bbac3d7066-1:2,': files[0],
  });
  const urls = (await jsonOutput(['restore', folder, target.url])).map(({ url }) => url);
  const { INBOX, Own } = await target.contents();
  expect(INBOX.slice(0, -1)).toEqual([...files.map(() => stored(mail('a'))), stored(stray)]);
  expect(String(await suite.resolver.resolve(urls[6])) === large).toBe(true);
  expect(Own).toEqual([stored(`\xef\xbb\xbf${mail('a')}`)]);
});

test('a file that was stored with its byte-order mark is not stored again without it', async () => {
  write({ 'cur/1': `\ufeff${mail('a')}` });
  await target.append('INBOX', `\ufeff${mail('a')}`, { date });
  expect(await jsonOutput(['restore', folder, target.url])).toMatchObject([{ new: false }]);
});

test("a message arrives at its file's time, unless the name shows that this was not kept", async () => {
  const seconds = (day) => Date.parse(`${day}T12:00:00Z`) / 1000;
  const cases = [
    // The day in the name, the rest of the name, the file's own day, the day in Received, and the arrival.
    ['2019-03-04', 'M1P1.host', '2024-02-01', '2019-03-04', '2019-03-04'],
    ['2019-03-04', 'M2P1.host', '2024-02-01', undefined, '2019-03-04'],
    ['2019-03-04', 'M3P1.host', '2024-02-01', '2030-01-01', '2019-03-04'],
    ['2022-01-01', 'M4P1.host', '2024-02-01', '2019-03-04', '2019-03-04'],
    ['2022-01-01', 'M5P1.host', '2020-05-06', '2019-03-04', '2020-05-06'],
    ['2022-01-01', 'M6P1.host', '2022-01-01', '2019-03-04', '2022-01-01'],
    ['2022-01-01', '1_1.host,U=1', '2022-01-01', '2019-03-04', '2019-03-04'],
    ['2022-01-01', '1_2.host,U=2', '2020-05-06', '2019-03-04', '2020-05-06'],
  ];
  for (const [named, rest, modified, received] of cases) {
    const name = `cur/${seconds(named)}.${rest}:2,`;
    write({ [name]: `${received ? `Received: by a.test; ${received} 12:00:00 +0000\n` : ''}${mail(rest)}` });
    utimesSync(join(folder, name), seconds(modified), seconds(modified));
  }
  await output(['restore', folder, target.url]);
  const arrivals = (await target.contents()).INBOX.map(({ bytes, date }) => [/Subject: (.*)/.exec(bytes)[1], date]);
  expect(Object.fromEntries(arrivals)).toEqual(
    Object.fromEntries(cases.map((each) => [each[1], `${each[4]}T12:00:00.000Z`])),
  );
});

const SENT = 'Date: 1 Jan 2020 00:00 GMT\n';
const ID = 'Message-ID: <1@a.test>\n';
test.each([
  ['a field', mail('x'), `X-Stored: yes\n${mail('x')}`, date],
  ['a Message-ID, a Date and another time', mail('x'), `${ID}${SENT}${mail('x')}`, undefined],
  ['another body and encoding', mail('Grüße'), `${ID}${mail('=?UTF-8?Q?Gr=C3=BC=C3=9Fe?=')}Footer\n`, date],
  ['another body and time', `${SENT}${mail('x')}`, `${SENT}${mail('x')}Footer\n`, undefined],
  ['another subject', `${ID}${mail('x')}`, `${ID}${mail('[spam] x')}`, date],
])('a message to which the server gave %s is not added again, but its twin is', async (_, file, copy, arrived) => {
  write({ 'cur/1': file, 'cur/2': file });
  await target.append('INBOX', copy, { date: arrived });
  const { status, stdout, stderr } = await run(['restore', '--json', folder, target.url]);
  expect([status, stdout.match(/(?<="new":)\w+/g)]).toEqual([0, ['false', 'true']]);
  expect(stderr).toBe(
    'imap-url: warning: INBOX: 1 of its messages was found there with other bytes, and not added: cur/1.\n',
  );
});

test('mail with the same subject is no copy if its recipient, Message-ID or Date is another', async () => {
  const others = ['To: b@a.test\n', 'Message-ID: <2@a.test>\n', 'Date: 2 Jan 2020 00:00 GMT\n'];
  for (const [index, field] of ['To: a@a.test\n', ID, SENT].entries()) {
    write({ [`cur/${index}`]: field + mail(index) });
    await target.append('INBOX', others[index] + mail(index), { date });
  }
  expect((await jsonOutput(['restore', folder, target.url])).map((line) => line.new)).toEqual([true, true, true]);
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
