import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startServer } from '../support/servers/index.js';
import { useServer } from '../support/suite.js';
import { freshUsers } from './accounts.js';
import { fails, jsonOutput, output, password, run, temporaryFolder, via } from './command.js';
import { date, mail, stored, subjectsOf, writeFiles } from './maildirs.js';

const { users, next } = freshUsers(24, password);

const special = (name, role) => `mailbox "${name}" {\nspecial_use = \\${role}\n}`;
/** It stores as Maildir++, so it takes no dot in a name. */
const suite = useServer({
  ...{ kind: 'dovecot', fixtures: false, users },
  config: `mail_location = maildir:~/Maildir\nnamespace inbox {\n${special('Sent Items', 'Sent')}\n}`,
});
let prefixed, folder, target;

beforeAll(async () => {
  const inbox = `namespace inbox {\nprefix = INBOX.\nseparator = .\n${special('Outgoing', 'Sent')}\n}`;
  const config = `${inbox}\nnamespace peter {\nprefix = peter.\nseparator = .\n}`;
  prefixed = await startServer({ kind: 'dovecot', fixtures: false, users: { ...users, joe: password }, config });
});
afterAll(() => prefixed?.stop());
beforeEach(() => {
  folder = temporaryFolder();
  target = next(suite.server);
});

/** Each file's subject is the name of its folder. */
const writeFolders = (...names) =>
  writeFiles(folder, Object.fromEntries(names.map((name) => [`${name}/cur/1`, mail(name)])));
const create = async (account, name) => (await account.admin()).mailboxCreate(name);

/** Restores twice. The second run must send no change, whatever it warns of. Gives the first one's warnings. */
async function restore(account, ...flags) {
  const { status, stderr } = await run(['restore', ...flags, folder, account.url]);
  expect(status, stderr).toBe(0);
  const before = await account.contents();
  const again = await run(['restore', '--json', ...flags, folder, account.url]);
  expect(again).toMatchObject({ status: 0, stdout: expect.not.stringContaining('"new":true') });
  expect(await account.contents()).toEqual(before);
  return stderr.match(/(?<=warning: ).*/g) ?? [];
}

test("folders go into the server's namespace, as a dry run shows", async () => {
  const account = next(prefixed);
  writeFolders('.', '.Sent', '.Work.2024', '.INBOX.Bills');
  expect((await output(['restore', '--dry-run', folder, account.url])).match(/(?<=1 of 1 to ).*/g)).toEqual([
    'INBOX',
    'the new mailbox INBOX.Bills, from INBOX/Bills',
    'the new mailbox INBOX.Sent, from Sent',
    'the new mailbox INBOX.Work.2024, from Work/2024',
  ]);
  expect(await restore(account)).toEqual([]);
  expect(await subjectsOf(account)).toEqual([
    'INBOX > Bills: .INBOX.Bills',
    'INBOX > Sent: .Sent',
    'INBOX > Work > 2024: .Work.2024',
    'INBOX: .',
  ]);
});

test("a backup keeps its server's prefix and roles, so that folders go by them on another", async () => {
  const source = next(prefixed);
  for (const name of ['INBOX.Outgoing', 'INBOX.Outgoing.2020', 'INBOX.Work']) await source.append(name, mail(name));
  await output(['save', '--maildir', folder, source.url]);
  expect(readFileSync(join(folder, 'imap-url-layout'), 'utf8').match(/.+/g).sort()).toEqual([
    '["inbox","INBOX"]',
    '["prefix","INBOX"]',
    '["sent","INBOX","Outgoing"]',
  ]);
  await create(target, 'Sent Items');
  expect([await restore(target), await restore(source)]).toEqual([[], []]);
  expect(await subjectsOf(target)).toEqual([
    'Sent Items > 2020: INBOX.Outgoing.2020',
    'Sent Items: INBOX.Outgoing',
    'Work: INBOX.Work',
  ]);
  expect(await subjectsOf(source)).toHaveLength(3);
});

test('--map overrides roles and names, for a folder and those below it', async () => {
  await create(target, 'Sent Items');
  writeFolders('.', '.Sent', '.Work', '.Work.2024', '.Work.2025', '.Works', '.a=b');
  const rules = ['Sent=Old/Sent', 'Work=Jobs', 'Work/2025=Now', 'a=b=c', 'INBOX=Old'];
  await fails(
    ['restore', '--map', 'Work=Jobs', '--map', 'Wrok=x', folder, target.url],
    2,
    /--map number 2 applies to no folder/,
  );
  await fails(['restore', '--map', 'Work', folder, target.url], 2, /write FROM=TO/);
  expect(await target.contents()).toEqual({ INBOX: [], 'Sent Items': [] });
  expect(await restore(target, ...rules.flatMap((rule) => ['--map', rule]))).toEqual([]);
  expect(await subjectsOf(target)).toEqual([
    'Jobs > 2024: .Work.2024',
    'Jobs: .Work',
    'Now: .Work.2025',
    'Old > Sent: .Sent',
    'Old: .',
    'Works: .Works',
    'c: .a=b',
  ]);
});

test("a name from --map or the URL gets the server's prefix if it lacks it", async () => {
  const account = next(prefixed);
  writeFolders('.a', '.b');
  await restore(account, '--map', 'a=Old/A', '--map', 'b=INBOX.B');
  await restore({ ...account, url: `${account.url}/Copy` });
  expect(await subjectsOf(account)).toEqual([
    'INBOX > B: .b',
    'INBOX > Copy > a: .a',
    'INBOX > Copy > b: .b',
    'INBOX > Old > A: .a',
  ]);
});

test('a name that the server refuses is changed until it takes it, and the run says so', async () => {
  writeFolders('v1.2', 'v1.2/x', '~a', 'x'.repeat(255));
  const cut = `${'x'.repeat(40)}-`;
  expect(await restore(target)).toEqual([
    'v1.2: its name on this server is "v1_2".',
    'v1.2/x: its name on this server is "v1_2/x".',
    expect.stringContaining(`x: its name on this server is "${cut}`),
    '~a: its name on this server is "_a".',
  ]);
  expect(await subjectsOf(target)).toEqual(['_a: ~a', 'v1_2 > x: v1.2/x', 'v1_2: v1.2', expect.stringContaining(cut)]);
});

test('a mailbox that only looks like a substitute gets no mail, but what it has is not added again', async () => {
  writeFiles(folder, { 'a/b/cur/1': mail('old'), 'a/b/cur/2': mail('new') });
  await target.append('a_b', mail('old'), { date });
  expect(await restore(target)).toEqual([expect.stringContaining('found in a_b')]);
  expect(await subjectsOf(target)).toEqual(['a > b: new', 'a_b: old']);
});

test('twins survive in a mailbox that a refused name comes to share with another', async () => {
  writeFiles(folder, { 'v1.2/cur/1': mail('twin'), 'v1_2/cur/1': mail('twin') });
  expect(await restore(target)).toContain('v1_2: it shares "v1_2" with v1.2.');
  expect(await subjectsOf(target)).toEqual(['v1_2: twin', 'v1_2: twin']);
});

test('twins survive on a server that ignores the case of names', async () => {
  writeFiles(folder, { 'Work/cur/1': mail('twin'), 'work/cur/1': mail('twin') });
  suite.proxy.intercept = (chunk, { upstream }) => upstream.write(String(chunk).replaceAll('work', 'Work'));
  expect(await restore(target, via(suite.proxy))).toContain('work: its name on this server is "Work".');
  expect(await subjectsOf(target)).toEqual(['Work: twin', 'Work: twin']);
});

test('a mailbox that cannot be subscribed to is used all the same, and one that cannot be made costs no other', async () => {
  writeFolders('a', 'denied', 'z');
  suite.proxy.intercept = (chunk, { upstream }) =>
    upstream.write(String(chunk).replace(/ SUBSCRIBE "?a\b| CREATE "?denied/, (command) => command.replace(' ', ' X')));
  const { status, stderr } = await run(['restore', via(suite.proxy), folder, target.url]);
  expect({ status, stderr }).toEqual({
    status: 40,
    stderr: expect.stringMatching(/a: .* did not subscribe.*\n.*denied: .* did not create/),
  });
  expect(await target.contents()).toEqual({ INBOX: [], a: [stored(mail('a'))], z: [stored(mail('z'))] });
});

const crlf = (subject) => mail(subject).replaceAll('\n', '\r\n');
const emptyMaildir = (name) => ({ [`${name}/new/`]: '', [`${name}/tmp/`]: '', [`${name}/maildirfolder`]: '' });
/** As the first release wrote it, without imap-url-layout, of joe at a mail.example.org with the prefix "INBOX.". */
const OLD_BACKUP = {
  'new/': '',
  'tmp/': '',
  'cur/1706779800.imap-url-688c62abd892-1:2,Sa': crlf('in'),
  'dovecot-keywords': '0 $Work\n',
  ...emptyMaildir('.INBOX.Sent'),
  '.INBOX.Sent/cur/1706779800.imap-url-805faa050ebf-1:2,': crlf('sent 1'),
  '.INBOX.Sent/cur/1706779800.imap-url-805faa050ebf-2:2,': crlf('sent 2'),
  ...emptyMaildir('.INBOX.Work'),
  '.INBOX.Work/cur/1706779800.imap-url-e8f5d529af0b-1:2,': crlf('work 1'),
  '.INBOX.Work/cur/1706779800.imap-url-e8f5d529af0b-2:2,': crlf('work 2'),
};

test('a backup of the first release restores by the names of its folders', async () => {
  writeFiles(folder, OLD_BACKUP);
  await create(target, 'Sent Items');
  expect(await restore(target)).toEqual([]);
  expect(await target.contents()).toEqual({
    INBOX: [stored(mail('in'), ['$Work', '\\Seen'])],
    'Sent Items': [stored(mail('sent 1')), stored(mail('sent 2'))],
    Work: [stored(mail('work 1')), stored(mail('work 2'))],
  });
});

test('mail that the first release has restored under its old names is not stored again', async () => {
  writeFiles(folder, OLD_BACKUP);
  await create(target, 'Sent Items');
  await target.append('INBOX/Sent', mail('sent 1'), { date });
  await target.append('INBOX/Work', mail('work 1'), { date });
  expect(await restore(target)).toEqual([
    expect.stringMatching(/^Sent Items: 1 of its messages was found in INBOX\/Sent, and not added/),
  ]);
  expect(await subjectsOf(target)).toEqual([
    'INBOX > Sent: sent 1',
    'INBOX > Work: work 1',
    'INBOX > Work: work 2',
    'INBOX: in',
    'Sent Items: sent 2',
  ]);
});

test("that holds for Sent beside Sent Items, and for Thunderbird's names", async () => {
  writeFiles(folder, { 'Sent/cur/1': mail('sent'), 'A.sbd/B/cur/1': mail('bird') });
  const account = next(prefixed);
  await create(account, 'INBOX.Outgoing');
  await account.append('INBOX.Sent', mail('sent'), { date });
  await restore(account);
  expect(await subjectsOf(account)).toEqual(['INBOX > A > B: bird', 'INBOX > Sent: sent']);

  await target.append('A_sbd/B', mail('bird'), { date });
  suite.proxy.intercept = (chunk, { upstream }) => upstream.write(String(chunk).replaceAll('A.sbd', 'A_sbd'));
  suite.proxy.tamper = (chunk, { client }) => client.write(String(chunk).replaceAll('A_sbd', 'A.sbd'));
  await restore(target, via(suite.proxy));
  expect(await subjectsOf(target)).toEqual(['A_sbd > B: bird', 'Sent: sent']);
});

test('a backup of the first release resumes, and keeps its files as they are', async () => {
  writeFiles(folder, OLD_BACKUP);
  await output(['restore', folder, prefixed.url.replace('alice', 'joe')]);
  const config = prefixed.path(readdirSync(prefixed.path()).find((name) => /^\d+\.conf$/.test(name)));
  for (const name of ['INBOX', 'INBOX.Sent', 'INBOX.Work']) {
    execFileSync('doveadm', ['-c', config, 'mailbox', 'update', '-u', 'joe', '--uid-validity', '7', name]);
  }
  const tree = () => readdirSync(folder, { recursive: true }).sort();
  const before = tree();
  const saved = await jsonOutput(['save', '--maildir', folder, via(prefixed), 'imap://joe@mail.example.org']);
  expect(saved.map((file) => file.new)).toEqual(Array(5).fill(false));
  expect(tree()).toEqual([...before, 'imap-url-layout'].sort());
});
