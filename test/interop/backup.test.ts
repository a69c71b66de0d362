import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { contentsOf, freshUsers } from '../cli/accounts.js';
import {
  eventually,
  holdAfter,
  jsonOutput,
  output,
  password,
  run,
  start,
  stateHome,
  temporaryFolder,
  via,
} from '../cli/command.js';
import { mail, subjectsOf, writeFiles } from '../cli/maildirs.js';
import { plainMessage } from '../support/messages.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/servers/index.js';

const MB = 1_000_000;
const { users, next } = freshUsers(16, password);
let dovecot, cyrus;

beforeAll(async () => {
  const options = { fixtures: false, users };
  dovecot = await startServer({ ...options, kind: 'dovecot' });
  cyrus = await startServer({ ...options, kind: 'cyrus' });
});
afterAll(() => Promise.all([dovecot?.stop(), cyrus?.stop()]));

const day = (number) => new Date(Date.UTC(2020, 0, number, 12, 34, 56));

async function fill(account) {
  for (const flags of [['\\Seen'], [], []])
    await account.append('INBOX', plainMessage('twin'), { date: day(1), flags });
  await account.append('Büro/台北/2024', plainMessage('deep'), { date: day(2), flags: ['\\Flagged', '$Work'] });
  await account.append('Büro', plainMessage('twin'), { date: day(3), flags: ['\\Answered', '\\Draft'] });
  await (await account.admin()).mailboxCreate('Empty');
}

/** Cyrus makes a mailbox of a level that Dovecot has only as a name. */
const inCyrus = (contents) => ({ ...contents, 'Büro > 台北': [] });

async function proxyTo({ port }) {
  const proxy = await startProxy(port, { record: false });
  onTestFinished(proxy.stop);
  return proxy;
}

async function killWhen(args, isTime) {
  const child = start(args);
  await expect.poll(isTime, { interval: 2, timeout: 60_000 }).toBe(true);
  child.kill('SIGKILL');
  expect((await child.ended).status).toBe('SIGKILL');
}

/** Leaves the server so many seconds to store what a killed restore had sent, in place of the usual twenty. */
function shortenWait(seconds) {
  const [folder, ended] = [join(stateHome(), 'imap-url'), new Date(Date.now() - 1000 * (20 - seconds))];
  for (const name of readdirSync(folder)) utimesSync(join(folder, name), ended, ended);
}

test(
  'an account goes from Dovecot to disk to Cyrus, though both commands are killed',
  { timeout: 300_000 },
  async () => {
    const [source, target, folder] = [next(dovecot), next(cyrus), temporaryFolder()];
    await fill(source);
    await dovecot.bulk(source.user, 'Many', 1500, (index) => plainMessage(`twin ${index >> 1}`, 2000));
    await source.append('Large', plainMessage('large', 100 * MB), { date: day(4), flags: ['Huge'] });
    await source.append('Large', plainMessage('after it'), { date: day(5) });

    const [down, up] = [await proxyTo(dovecot), await proxyTo(cyrus)];
    const save = ['save', '--maildir', folder, via(down), source.url];
    for (const bytes of [MB, 50 * MB]) {
      down.reset();
      holdAfter(down, bytes);
      await killWhen(save, () => down.bytes > bytes);
    }
    down.reset();
    await output(save);

    const restore = ['restore', folder, via(up), target.url];
    const sent = () => [...up.links].reduce((sum, { client }) => sum + client.bytesRead, 0);
    // In the large message; once all of it is out, but perhaps not stored; and among the small ones.
    for (const [bytes, seconds] of [
      [50 * MB, 0],
      [100 * MB, 8],
      [MB, 3],
    ]) {
      await eventually(() => expect(up.links.size).toBe(0));
      await killWhen(restore, () => sent() > bytes);
      shortenWait(seconds);
    }
    // The messages that the last kill cut off are named.
    expect(await run(restore)).toMatchObject({ status: 0 });
    const expected = await source.contents();
    expect([expected.Many.length, expected.Large.length]).toEqual([1500, 2]);
    expect(await target.contents()).toEqual(inCyrus(expected));
    expect((await jsonOutput(restore)).filter((line) => line.new)).toEqual([]);
  },
);

test('what Cyrus alters as it stores a message is not added twice', async () => {
  const [target, folder] = [next(cyrus), temporaryFolder()];
  mkdirSync(join(folder, 'cur'));
  writeFileSync(join(folder, 'cur/1:2,'), Buffer.from('Subject: caf\xe9\n\nNo end', 'latin1'));
  for (let runs = 0; runs < 2; runs++) await output(['restore', folder, target.url]);
  expect((await target.contents()).INBOX).toHaveLength(1);
});

test('a message that is too large for Cyrus is named, and costs no other', async () => {
  const small = await startServer({ kind: 'cyrus', fixtures: false, config: 'maxmessagesize: 100000' });
  onTestFinished(small.stop);
  const folder = temporaryFolder();
  writeFiles(folder, { 'cur/1': mail('first'), 'cur/2': plainMessage('large', 280_000), 'cur/3': mail('last') });
  const { status, stderr } = await run(['restore', folder, small.url]);
  expect([status > 0, stderr]).toEqual([
    true,
    expect.stringMatching(/^imap-url: cur\/2: .*\n(?:.*warning.*\n)?.*Done with 2 of 3/),
  ]);
  expect(await subjectsOf({ contents: () => contentsOf(small, 'alice') })).toEqual(['INBOX: first', 'INBOX: last']);
});

test.each(['Verbatim', 'Maildir++', 'Legacy'])('it takes what mbsync wrote with SubFolders %s', async (style) => {
  const [source, target, folder] = [next(dovecot), next(cyrus), temporaryFolder()];
  await fill(source);
  await source.append('INBOX/Bills', plainMessage('bill'), { date: day(4) });
  const maildir = join(folder, 'mail');
  mkdirSync(maildir);
  const paths = style !== 'Maildir++' ? `Path ${maildir}/\nInbox ${maildir}/INBOX` : `Inbox ${maildir}`;
  const sections = [
    `IMAPStore far\nHost 127.0.0.1\nPort ${dovecot.port}\nUser ${source.user}\nPass "${password}"\nSSLType None\nAuthMechs LOGIN`,
    `MaildirStore near\n${paths}\nSubFolders ${style}`,
    'Channel all\nFar :far:\nNear :near:\nPatterns *\nSync Pull\nCreate Near\nCopyArrivalDate yes\nSyncState *',
  ];
  writeFileSync(join(folder, 'config'), `${sections.join('\n\n')}\n`);
  execFileSync('mbsync', ['--quiet', '--config', join(folder, 'config'), 'all'], { stdio: 'pipe' });

  await output(['restore', maildir, target.url]);
  // mbsync adds a field to each message, and keeps no keywords.
  const text = async (account) => JSON.stringify(Object.entries(inCyrus(await account.contents())).sort());
  expect((await text(target)).replace(/X-TUID: .{12}\\r\\n/g, '')).toBe((await text(source)).replace('"$Work",', ''));
  expect((await jsonOutput(['restore', maildir, source.url])).filter((line) => line.new)).toEqual([]);
});

test.each(['', ':LAYOUT=fs'])('it takes what Dovecot wrote as maildir%s', async (layout) => {
  const config = `mail_location = maildir:~/Maildir${layout}\nmail_save_crlf = no`;
  const writer = await startServer({ kind: 'dovecot', fixtures: false, config });
  onTestFinished(writer.stop);
  await fill({ append: writer.append, admin: writer.admin });
  const homes = readdirSync(writer.path('homes')).map((home) => writer.path('homes', home, 'Maildir'));
  const maildir = homes.find((path) => statSync(path, { throwIfNoEntry: false }));
  const target = next(cyrus);
  await output(['restore', maildir, target.url]);
  expect(await target.contents()).toEqual(inCyrus(await contentsOf(writer, 'alice')));
});
