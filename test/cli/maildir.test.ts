import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { useServer } from '../support/suite.js';
import { contentsOf, freshUsers } from './accounts.js';
import * as command from './command.js';

const { eventually, fails, holdAfter, jsonOutput, output, password, run, start, via } = command;
const { users, next } = freshUsers(14, password);
const suite = useServer({ kind: 'dovecot', fixtures: false, users });
const date = new Date('2024-02-01T09:30:00Z');
let top, folder, account;

beforeEach(() => {
  folder = join((top = command.temporaryFolder()), 'backup');
  account = next(suite.server);
});

const saving = (...args) => ['save', '--maildir', folder, ...args];
const tree = () => readdirSync(folder, { recursive: true }).sort();
const messages = () => tree().filter((path) => /(?:^|\/)cur\/./.test(path));
const folders = () =>
  readdirSync(folder)
    .filter((name) => name.startsWith('.'))
    .sort();
const read = (path) => readFileSync(join(folder, path), 'utf8');
const bodyFetches = () => suite.proxy.commands().filter((line) => /FETCH.*BODY\.PEEK\[\]/.test(line));

test('the layout, which is stored data, stays as it is', async () => {
  const keywords = Array.from({ length: 27 }, (_, index) => `k${index + 10}`);
  await account.append('INBOX', plainMessage('in'), {
    date,
    flags: ['\\Seen', '\\Answered', '\\Flagged', '\\Draft', '\\Deleted'],
  });
  await account.append('Entwürfe/v1.2', plainMessage('deep'), { date, flags: keywords });
  await (await account.admin()).mailboxCreate('Work/Empty');
  const config = suite.server.path(readdirSync(suite.server.path()).find((name) => /^\d+\.conf$/.test(name)));
  for (const name of ['INBOX', 'Entwürfe/v1.2']) {
    execFileSync('doveadm', ['-c', config, 'mailbox', 'update', '-u', account.user, '--uid-validity', '7', name]);
  }
  await output(saving(via(suite.proxy), `imap://${account.user}@mail.example.org`));

  const [deep, empty, unique] = ['.Entw&APw-rfe.v1_2', '.Work.Empty', '1706779800.imap-url-8f0aa067f1e1-1'];
  const maildir = (name, ...more) => [
    name,
    ...['cur', 'new', 'tmp', 'maildirfolder', ...more].map((each) => `${name}/${each}`),
  ];
  const file = `cur/${unique}:2,abcdefghijklmnopqrstuvwxyz`;
  expect(tree()).toEqual(
    [
      ...['cur', 'new', 'tmp', 'imap-url-layout', 'cur/1706779800.imap-url-c4bbac3d7066-1:2,DFRST'],
      ...maildir(deep, file, 'dovecot-keywords', 'imap-url-keywords', 'imap-url-name'),
      ...maildir(empty),
    ].sort(),
  );
  expect(read(`${deep}/${file}`)).toBe(String(plainMessage('deep')));
  expect(statSync(join(folder, deep, file)).mtime).toEqual(date);
  expect(read(`${deep}/dovecot-keywords`)).toBe(
    keywords
      .slice(0, 26)
      .map((name, index) => `${index} ${name}\n`)
      .join(''),
  );
  expect(read(`${deep}/imap-url-keywords`)).toBe(`\n["${unique}","k36"]`);
  expect(read(`${deep}/imap-url-name`)).toBe('["Entwürfe","v1.2"]\n');
  expect(read('imap-url-layout')).toBe('["prefix"]\n["inbox","INBOX"]\n');
  expect(['', ...tree()].filter((path) => statSync(join(folder, path)).mode & 0o077)).toEqual([]);
});

const PYTHON = `
import json, mailbox, sys
top = mailbox.Maildir(sys.argv[1], create=False)
boxes = {'': top, **{name: top.get_folder(name) for name in top.list_folders()}}
print(json.dumps({name: [[m['Subject'], m.get_flags(), m.get_date()] for m in box] for name, box in boxes.items()}))`;

test("Dovecot and Python's mailbox open it as it is", async () => {
  await account.append('INBOX', plainMessage('in', 100_000), { date, flags: ['\\Seen', '$Work'] });
  await account.append('INBOX/台北', plainMessage('below'), {
    date: new Date('1999-01-01T00:00:00Z'),
    flags: ['Later'],
  });
  await (await account.admin()).mailboxCreate('A & B/Empty');
  await output(saving(account.url));
  expect(JSON.parse(execFileSync('python3', ['-c', PYTHON, folder]))).toEqual({
    '': [['in', 'Sa', 1706779800]],
    'INBOX.&U,BTFw-': [['below', 'a', 915148800]],
    'A &- B.Empty': [],
  });

  const { uid, gid } = statSync(suite.server.path('homes'));
  chmodSync(top, 0o755);
  execFileSync('chown', ['-R', `${uid}:${gid}`, folder]);
  const other = await startServer({ kind: 'dovecot', fixtures: false, config: `mail_location = maildir:${folder}` });
  onTestFinished(other.stop);
  expect(await contentsOf(other, 'alice')).toEqual(await account.contents());
  expect((await jsonOutput(saving(account.url))).map((file) => file.new)).toEqual([false, false]);
});

test('a second run fetches only what is new, brings flags up to date, and removes nothing', async () => {
  for (const subject of ['kept', 'gone'])
    await account.append('Box', plainMessage(subject), { date, flags: ['\\Flagged', 'Old'] });
  await output(saving(account.url));
  const admin = await account.admin();
  await admin.mailboxOpen('Box');
  await admin.messageFlagsSet('1', ['\\Seen', 'New']);
  await admin.messageDelete('2');
  const url = await account.append('Box', plainMessage('new'), { date });

  const saved = await jsonOutput(saving(via(suite.proxy), account.url, url, url));
  expect(saved.slice(0, 2).map(({ file, ...rest }) => [rest.new, file.split('-').at(-1)])).toEqual([
    [false, '1:2,Sb'],
    [true, '3:2,'],
  ]);
  expect(bodyFetches().filter((line) => !line.startsWith('UID FETCH 3 '))).toEqual([]);
  expect(messages().map((path) => path.split('-').at(-1))).toEqual(['1:2,Sb', '2:2,Fa', '3:2,']);
  expect(read('.Box/dovecot-keywords')).toBe('0 Old\n1 New\n');
});

test('a mailbox that was renumbered is not doubled, and what it has lost stays', async () => {
  const fill = async (...subjects) => {
    for (const subject of subjects) await account.append('Box', plainMessage(subject), { date });
    await output(saving(account.url));
  };
  await fill('twin', 'twin', 'lost');
  await (await account.admin()).mailboxDelete('Box');
  await fill('late', 'twin', 'twin', 'twin');
  const subjects = messages().map((path) => /Subject: (.*)/.exec(read(path))[1]);
  expect(subjects.sort()).toEqual(['late', 'lost', 'twin', 'twin', 'twin']);
});

test('every name stays inside the folder and apart from the others, even where case does not count', async () => {
  const long = '台'.repeat(60);
  const names = [
    'a.b',
    'a_b',
    'a/b',
    'A/B',
    '...',
    'cur',
    'tmp',
    'x\\y',
    'Linked',
    `${long}/${long}/1`,
    `${long}/${long}/2`,
  ];
  for (const name of names) await account.append(name, plainMessage(name), { date });
  mkdirSync(join(top, 'outside'));
  mkdirSync(folder);
  symlinkSync('../outside', join(folder, '.Linked'));
  const saved = await jsonOutput(saving(account.url));
  expect(new Set(saved.map(({ file }) => join(file, '../..').toLowerCase())).size).toBe(names.length);
  expect(saved.filter(({ file }) => join(file, '../../..') !== folder)).toEqual([]);
  expect(readdirSync(join(top, 'outside'))).toEqual([]);
  expect(await jsonOutput(saving(account.url))).toEqual(saved.map((file) => ({ ...file, new: false })));
});

test('--exclude takes a role or a name, with the mailboxes below it', async () => {
  for (const name of ['INBOX', 'Trash', 'Büro', 'Büro/Old', 'Büros']) await account.append(name, plainMessage(name));
  await output(saving('--exclude', 'trash', '--exclude', 'Büro'.normalize('NFD'), account.url));
  expect([folders(), messages().length]).toEqual([['.B&APw-ros'], 2]);
  const eml = ['save', '--output-dir', join(top, 'eml'), '--exclude', '\\Inbox', '--exclude', 'Nothing', account.url];
  expect(await run(eml)).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/warning: --exclude number 2 matches no/),
  });
  expect(readdirSync(join(top, 'eml')).length).toBe(4);
  await fails(saving('--exclude', 'junk', `${account.url}/INBOX`), 2, /--exclude takes an account's URL/);
});

test('a killed run leaves only whole messages and resumes, and keeps a second run out while it lives', async () => {
  const raws = [plainMessage('small'), plainMessage('large', 3_000_000)];
  for (const raw of raws) await account.append('INBOX', raw, { date });
  holdAfter(suite.proxy, 500_000);
  const child = start(saving(via(suite.proxy), account.url));
  await eventually(() => expect([messages().length, readdirSync(join(folder, 'tmp')).length]).toEqual([1, 1]));
  await fails(saving(account.url), 51, /Another run, process \d+, .* delete \S+\/backup\/imap-url-lock /);
  child.kill('SIGKILL');
  await child.ended;
  await output(saving(account.url));
  expect(messages().map(read)).toEqual(raws.map(String));
  expect(tree().filter((path) => !messages().includes(path))).toEqual(['cur', 'imap-url-layout', 'new', 'tmp']);
});

test('the lock of a killed run that nobody has collected keeps no run out', async () => {
  const parent = command.inShell(
    `exec python3 -c 'import os, sys; print(os.fork() or os._exit(0), flush=True); input()'`,
  );
  const zombie = Number((await once(parent.stdout, 'data'))[0].toString().trim());
  await eventually(() => expect(readFileSync(`/proc/${zombie}/stat`, 'utf8')).toContain(') Z '));
  mkdirSync(folder);
  writeFileSync(join(folder, 'imap-url-lock'), String(zombie));
  await output(saving(account.url));
});

test("each format warns of Exchange's notice in place of a mail", async () => {
  await account.append('INBOX', plainMessage('real'));
  await account.append('INBOX', plainMessage('Retrieval using the IMAP4 protocol failed for the following message: 2'));
  const stderr = expect.stringMatching(
    /^imap-url: warning: INBOX, UID 2: the server gave a notice in place of this mail.*\n$/,
  );
  for (const flag of ['--maildir', '--output-dir', '--mbox']) {
    expect(await run(['save', flag, join(top, flag), account.url])).toMatchObject({ status: 0, stderr });
  }
});

test('what is not there is reported, and gets no folder', async () => {
  const url = await account.append('Box', plainMessage('one'));
  const { status, stderr } = await run(saving(`${account.url}/Nowhere`, `${url}9`, `${url}/;SECTION=1`, url));
  expect([status, stderr.match(/\[\w+\]/g).join()]).toEqual([
    30,
    '[MAILBOX_NOT_FOUND],[MESSAGE_NOT_FOUND],[INVALID_URL]',
  ]);
  expect([folders(), messages().map((path) => basename(path).split('-').at(-1))]).toEqual([['.Box'], ['1:2,']]);
  await fails(['save', '--maildir', '/dev/null/x', url], 4, /folder of --maildir: not a directory/);
});
