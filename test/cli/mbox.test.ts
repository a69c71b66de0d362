import { execFileSync } from 'node:child_process';
import { chownSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { mboxEntry } from '../../src/cli/save/mboxrd.js';
import { fixture, plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { readAll, useServer } from '../support/suite.js';
import { contentsOf } from './accounts.js';
import { eventually, holdAfter, output, run, start, temporaryFolder, via } from './command.js';

const suite = useServer();

/** Python splits the file, and leaves the unquoting of mboxrd to its caller. */
const READ_BACK = `
import json, mailbox, re, sys
box = mailbox.mbox(sys.argv[1], create=False)
print(json.dumps([re.sub(rb'(?m)^>(>*From )', rb'\\1', box.get_bytes(key)).decode('latin1') for key in box.keys()]))`;
const readBack = (file) => JSON.parse(execFileSync('python3', ['-c', READ_BACK, file], { maxBuffer: Infinity }));
const withLf = (raw) => Buffer.from(raw).toString('latin1').replaceAll('\r\n', '\n');
const entry = async (...pieces) =>
  (await readAll(mboxEntry(pieces.map((piece) => Buffer.from(piece, 'latin1'))))).toString('latin1');

test("Python's mailbox reads the same messages back, in order", async () => {
  const quoted = 'Subject: q\r\n\r\nFrom here\r\n\r\nFrom there\r\n>From a\r\n>>From b\r\n From c\r\nFromage\r\n\r\n';
  const long = `Subject: long\r\n\r\n${'From x\r\n>From y\r\n'.repeat(50_000)}`;
  const raws = [quoted, long, fixture('mime/latin1.eml'), fixture('mime/nested.eml'), plainMessage('last')];
  const { url, urls } = await suite.mailbox(raws);
  const [folder, spools] = [temporaryFolder(), temporaryFolder()];
  const file = join(folder, 'mail.mbox');
  writeFileSync(file, 'old');
  expect(await output(['save', '--mbox', file, url, urls[0]], { env: { TMPDIR: spools } })).toBe('');
  expect(readBack(file)).toEqual([...raws, raws[0]].map(withLf));
  expect([readdirSync(folder), readdirSync(spools)]).toEqual([['mail.mbox'], []]);
});

test('a message that goes in mid-download leaves no trace among the others', async () => {
  const raws = [plainMessage('before'), plainMessage('doomed', 12_000_000), plainMessage('after')];
  const { name, url } = await suite.mailbox(raws);
  const release = holdAfter(suite.proxy, 500_000);
  const child = start(['save', '--mbox', '-', via(suite.proxy), url]);
  await eventually(() => expect(suite.proxy.bytes).toBeGreaterThan(500_000));
  await suite.expunge(name, 3);
  // A download checks its mailbox once a second, and until then Dovecot may serve what is expunged.
  await new Promise((resolve) => setTimeout(resolve, 1100));
  release();
  const { status, stdout, stderr } = await child.ended;
  expect({ status, stderr }).toEqual({ status: 31, stderr: expect.stringMatching(/UID 3: .*Done with 2 of 3/s) });
  const undated = (text) => text.replace(/^From .*/gm, 'From');
  expect(undated(stdout)).toBe(undated((await entry(String(raws[0]))) + (await entry(String(raws[2])))));
});

test('a run that saves nothing keeps the old file', async () => {
  const file = join(temporaryFolder(), 'mail.mbox');
  writeFileSync(file, 'old');
  const result = await run(['save', '--mbox', file, `${suite.server.url}/nowhere`]);
  expect(result).toMatchObject({ status: 30, stderr: expect.stringContaining('MAILBOX_NOT_FOUND') });
  expect(readFileSync(file, 'utf8')).toBe('old');
});

test('mail whose header has no date is dated by its arrival, in few commands', async () => {
  const { name, url } = await suite.mailbox();
  const date = new Date('2019-03-04T05:06:07Z');
  await suite.server.append(name, plainMessage('undated'), { date });
  await suite.server.append(name, plainMessage('large', 100_000), { date: new Date('2018-03-05T00:00:00Z') });
  await suite.server.append(name, 'Date: 15 Jan 2020 08:00 GMT\r\n\r\nDated.\r\n', { date });
  await suite.server.bulk('alice', name, 200, (index) => plainMessage(`bulk ${index}`));
  const lines = (await output(['save', '--mbox', '-', via(suite.proxy), url])).match(/(?<=^From \S+ ).*/gm);
  expect(lines.slice(0, 3)).toEqual([
    'Mon Mar  4 05:06:07 2019',
    'Mon Mar  5 00:00:00 2018',
    'Wed Jan 15 08:00:00 2020',
  ]);
  expect([lines.length, lines.filter((line) => line.endsWith('1970'))]).toEqual([203, []]);
  expect(suite.proxy.commands().length).toBeLessThan(100);
});

test('an entry is the same however its bytes are cut', async () => {
  const piece = fc.constantFrom('From ', 'Fr', 'om', ' ', 'F', '>', '\r', '\n', '\r\n', '\xe9', '');
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 30, size: 'max' }), async (pieces) => {
      const lines = withLf(Buffer.from(pieces.join(''), 'latin1')).split('\n');
      const body = lines.map((line) => (/^>*From /.test(line) ? `>${line}` : line)).join('\n');
      const expected = `From MAILER-DAEMON Thu Jan  1 00:00:00 1970\n${body}${lines.at(-1) ? '\n' : ''}\n`;
      expect([await entry(...pieces), await entry(pieces.join(''))]).toEqual([expected, expected]);
    }),
    { seed: 4155, numRuns: 1000 },
  );
});

test.each([
  [
    'Return-Path: <a@x.test>\r\nReceived: by b;\r\n\t1 Feb 2024 10:30:00 +0100\r\nDate: 1 Jan 2020 00:00 GMT\r\n\r\n',
    'a@x.test Thu Feb  1 09:30:00 2024',
  ],
  [
    'Return-Path: <>\r\nReceived: no date\r\nDate: 15 Jan 2020 08:00 GMT\r\n\r\n',
    'MAILER-DAEMON Wed Jan 15 08:00:00 2020',
  ],
  [
    'A: b\r\n\r\nReturn-Path: <body@x.test>\r\nDate: 15 Jan 2020 08:00 GMT\r\n',
    'MAILER-DAEMON Thu Jan  1 00:00:00 1970',
  ],
])('the From line of %j is %j', async (message, line) => {
  expect((await entry(message)).split('\n')[0]).toBe(`From ${line}`);
});

test.each([
  ['Return-Path: <"john doe"@example.org>', 'MAILER-DAEMON Thu Jan  1 00:00:00 1970'],
  ['Return-Path: <a\\ b@example.org>', 'MAILER-DAEMON Thu Jan  1 00:00:00 1970'],
  ['Return-Path: <a@example.org"b>', 'MAILER-DAEMON Thu Jan  1 00:00:00 1970'],
  ['Return-Path: <Mon>', 'MAILER-DAEMON Thu Jan  1 00:00:00 1970'],
  ['Return-Path:\tSRS0=x+y/z@example.org (comment)', 'SRS0=x+y/z@example.org Thu Jan  1 00:00:00 1970'],
  ['Received: by b; 31 Dec 9999 23:00 -0800\r\nDate: 15 Jan 2020 08:00 GMT', 'MAILER-DAEMON Wed Jan 15 08:00:00 2020'],
  ['Date: 1 Jan 1000 00:00 +0100', 'MAILER-DAEMON Thu Jan  1 00:00:00 1970'],
])('the From line has only what every reader takes of %j', async (header, line) => {
  expect((await entry(`${header}\r\n\r\n`)).split('\n')[0]).toBe(`From ${line}`);
});

test('Dovecot and Python find each message, whatever its sender and dates are', async () => {
  const piece = fc.constantFrom(...'a@x.test "\\<>(\t\xe9', 'a@x.test', 'Mon', ' Jan  1 00:00:00 2020');
  const sender = fc.array(piece, { maxLength: 6 }).map((pieces) => pieces.join(''));
  const date = fc.constantFrom(
    '31 Dec 9999 23:00 -0800',
    '1 Jan 1000 00:00 +0100',
    '31 Dec 1969 23:59:59 GMT',
    '1 Jan 9999',
  );
  const headers = [['"john doe"@example.org', ''], ...fc.sample(fc.tuple(sender, date), { seed: 4155, numRuns: 200 })];
  const raws = headers.map(([sender, date]) => `Return-Path: <${sender}>\nDate: ${date}\n\nText.\n`);
  const folder = temporaryFolder();
  const file = join(folder, 'inbox');
  writeFileSync(file, (await Promise.all([raws[0], ...raws].map((raw) => entry(raw)))).join(''), 'latin1');
  expect(readBack(file)).toEqual([raws[0], ...raws]);

  const reader = await startServer({ kind: 'dovecot', fixtures: false, config: `mail_location = mbox:${folder}` });
  onTestFinished(reader.stop);
  const { uid, gid } = statSync(reader.path('homes'));
  for (const path of [folder, file]) chownSync(path, uid, gid);
  expect((await contentsOf(reader, 'alice')).INBOX).toHaveLength(raws.length + 1);
});
