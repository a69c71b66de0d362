import { readdirSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import { freshUsers } from './accounts.js';
import {
  eventually,
  fails,
  jsonOutput,
  output,
  password,
  run,
  start,
  stateHome,
  temporaryFolder,
  via,
} from './command.js';
import { date, mail, stored, subjectsOf, writeFiles } from './maildirs.js';

const { users, next } = freshUsers(14, password);
const config = `mail_plugins = quota
protocol imap {
mail_plugins = quota imap_quota
}
plugin {
quota = count:User
quota_vsizes = yes
quota_rule = *:storage=100K
quota_grace = 0
}`;
const suite = useServer({ kind: 'dovecot', fixtures: false, users, config });
/** Dovecot refuses a keyword of more than 50 characters. */
const LONG = 'k'.repeat(51);
let folder, target, args;

beforeEach(() => {
  folder = temporaryFolder();
  target = next(suite.server);
  args = ['restore', via(suite.proxy), folder, target.url];
});

const write = (files) => writeFiles(folder, files);
const numbers = (count) => Array.from({ length: count }, (_, index) => index + 10);
const writeNumbered = (count, letters = () => '') =>
  write(Object.fromEntries(numbers(count).map((number) => [`cur/${number}:2,${letters(number)}`, mail(number)])));
const records = () => readdirSync(join(stateHome(), 'imap-url')).map((name) => join(stateHome(), 'imap-url', name));
const rewrite = (pattern, replacement) => (chunk) =>
  Buffer.from(chunk.toString('latin1').replace(pattern, replacement), 'latin1');
const onTheWayUp = (change) => (suite.proxy.intercept = (chunk, { upstream }) => upstream.write(change(chunk)));
const onTheWayDown = (change) => (suite.proxy.tamper = (chunk, { client }) => client.write(change(chunk)));

test('a message at which the server hangs up is named, and costs no other', async () => {
  writeNumbered(30);
  write({ '.Later/cur/1': mail('later') });
  suite.proxy.intercept = (chunk, { client, upstream }) =>
    chunk.includes('Subject: 12') ? client.destroy() : upstream.write(chunk);
  const { status, stderr } = await run(args);
  expect([status, stderr.match(/(?<=^imap-url: )(?!warning)[^;\n]*?(?=: |;)/gm)]).toEqual([
    43,
    ['cur/12:2,', 'Done with 30 of 31 messages'],
  ]);
  expect(stderr).toMatch(/warning: INBOX: 29 of its messages were sent again, .*: cur\/10:2,, .*, and 19 more\./);
  const others = numbers(30).filter((number) => number !== 12);
  expect(await subjectsOf(target)).toEqual([...others.map((number) => `INBOX: ${number}`), 'Later: later']);
});

test('a server that hangs up after its tenth refusal gets every message', async () => {
  write({ 'dovecot-keywords': `0 ${LONG}\n` });
  writeNumbered(30, (number) => (number < 22 ? 'a' : ''));
  suite.proxy.tamper = (chunk, link) => {
    for (const line of chunk.toString('latin1').split(/(?<=\n)/)) {
      if (link.refusals === 10) return;
      link.client.write(line, 'latin1');
      if (/^\w+ (?:NO|BAD) /.test(line) && (link.refusals = (link.refusals ?? 0) + 1) === 10)
        link.client.end('* BYE Too many\r\n');
    }
  };
  const { status, stderr } = await run(args);
  expect({ status, stderr }).toEqual({
    status: 0,
    stderr: expect.stringContaining(`12 of its messages were stored without the flag ${LONG}`),
  });
  expect(suite.proxy.connections).toBeGreaterThan(1);
  expect(await subjectsOf(target)).toEqual(numbers(30).map((number) => `INBOX: ${number}`));
});

test('what a slow server stores soon after a lost connection is not sent again', async () => {
  writeNumbered(2);
  let isLost, isStored, lastLook;
  suite.proxy.intercept = async (chunk, { client, upstream }) => {
    if (!isLost && chunk.includes('Subject: 10')) return ((isLost = true), client.destroy());
    // The messages arrive only once the run has paused between two looks.
    if (isLost && !isStored && Date.now() - lastLook > 400) {
      isStored = true;
      for (const number of numbers(2)) await target.append('INBOX', mail(number), { date });
    }
    if (isLost && chunk.includes('EXAMINE')) lastLook = Date.now();
    upstream.write(chunk);
  };
  await output(args);
  expect(await subjectsOf(target)).toEqual(['INBOX: 10', 'INBOX: 11']);
});

test('a flag that the server refuses, or that IMAP cannot carry, costs only that flag', async () => {
  write({
    'dovecot-keywords': `0 ${LONG}\n1 $Work\n2 Büro\n`,
    'cur/1:2,Sab': mail('keyword'),
    'cur/2:2,FT': mail('deleted'),
    'cur/3:2,bc': mail('utf-8'),
    'cur/4:2,DS': mail('draft'),
  });
  // Only APPEND has a date after its flags, so STORE still takes these two.
  onTheWayUp(rewrite(/\\(?:Deleted|Draft)(?=[^()]*\) ")/g, LONG));
  const { status, stdout, stderr } = await run([...args, '--json']);
  const lost = [LONG, '\\Deleted', 'Büro'].map((flag) => `stored without the flag ${flag}`);
  expect([status, stderr.match(/(?<=was ).*(?=: cur)/g)]).toEqual([0, lost]);
  expect(stdout.match(/.+/g).map((line) => JSON.parse(line).warnings?.join())).toEqual([...lost, undefined]);
  expect((await target.contents()).INBOX.toSorted((a, b) => a.bytes.localeCompare(b.bytes))).toEqual([
    stored(mail('deleted'), ['\\Flagged']),
    stored(mail('draft'), ['\\Draft', '\\Seen']),
    stored(mail('keyword'), ['$Work', '\\Seen']),
    stored(mail('utf-8'), ['$Work']),
  ]);
  expect((await jsonOutput(args)).filter((line) => line.new)).toEqual([]);
});

test('a time that the server refuses or changes is named, and doubles nothing', async () => {
  write({
    'cur/-86400.imap-url-c4bbac3d7066-1:2,S': mail('old'),
    'cur/4000000000.imap-url-c4bbac3d7066-2:2,': mail('future'),
  });
  onTheWayUp(rewrite('Dec-1969', 'Bad-1969'));
  const stderr = expect.stringMatching(
    /^.*2 of its messages were stored with another time of arrival: cur\/-86400.*\n$/,
  );
  expect(await run(args)).toMatchObject({ status: 0, stderr });
  await output(args);
  expect(await subjectsOf(target)).toEqual(['INBOX: future', 'INBOX: old']);
});

test('a message that the server accepts and does not show is named', async () => {
  writeNumbered(1);
  onTheWayDown(rewrite(/(?<=APPENDUID \d+ )1/, '9'));
  expect(await run(args)).toMatchObject({ status: 0, stderr: expect.stringMatching(/does not show it: cur\/10/) });
});

test('a copy that the server cannot serve keeps no other message out, and is not doubled', async () => {
  writeNumbered(2);
  await target.append('INBOX', mail(10), { date });
  onTheWayUp(rewrite('BODY.PEEK[]', 'BODY.FAIL[]'));
  expect(await run(args)).toMatchObject({ status: 0, stderr: expect.stringMatching(/not added: cur\/10/) });
  expect(await subjectsOf(target)).toEqual(['INBOX: 10', 'INBOX: 11']);
});

test("a dry run fails as the run does at the server's limits on a message and on the account", async () => {
  write({ 'cur/1': mail('small'), 'cur/2': mail('x'.repeat(2000)) });
  onTheWayDown(rewrite(' MULTIAPPEND', ' APPENDLIMIT=2000$&'));
  const stderr = expect.stringMatching(/^imap-url: cur\/2: .* more than 2000 bytes/);
  for (const more of [['--dry-run'], []]) expect(await run([...args, ...more])).toMatchObject({ status: 50, stderr });
  expect(await subjectsOf(target)).toEqual(['INBOX: small']);

  suite.proxy.reset();
  write({ 'cur/2': mail('large') + 'line\n'.repeat(30_000) });
  const full = { status: 40, stderr: expect.stringContaining('quota') };
  for (const more of [['--dry-run'], []]) expect(await run([...args, ...more])).toMatchObject(full);
});

/** Kills a run whose messages have left it, and have not reached the server. */
async function killInFlight() {
  write({ 'cur/10:2,': mail('twin'), 'cur/11:2,': mail('twin') });
  suite.proxy.intercept = (chunk, { upstream }) => chunk.includes('APPEND') || upstream.write(chunk);
  const child = start(args);
  await eventually(() => expect(suite.proxy.wire()).toContain('APPEND'));
  // The wait counts from the run's end, however long it had been sending.
  utimesSync(records()[0], date, date);
  await eventually(() => expect(statSync(records()[0]).mtime).not.toEqual(date));
  child.kill('SIGKILL');
  await child.ended;
  suite.proxy.reset();
}

test('after a kill, the next run waits for what a slow server is still storing', async () => {
  await killInFlight();
  const child = start(args);
  await child.warns(/INBOX: waiting up to \d+ s/);
  for (let count = 0; count < 2; count++) await target.append('INBOX', mail('twin'), { date });
  expect(await child.ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining('sent again') });
  expect([await subjectsOf(target), records()]).toEqual([['INBOX: twin', 'INBOX: twin'], []]);
});

test('what has not come when that time is over is sent again, and named', async () => {
  await killInFlight();
  await target.append('INBOX', mail('twin'), { date });
  const ended = new Date(Date.now() - 18_000);
  utimesSync(records()[0], ended, ended);
  const stderr = expect.stringMatching(/INBOX: 1 of its messages was sent again, .*: cur\/11:2,\.\n$/);
  expect(await run(args)).toMatchObject({ status: 0, stderr });
  expect([await subjectsOf(target), records()]).toEqual([['INBOX: twin', 'INBOX: twin'], []]);
});

test('a run that fails leaves no file behind', async () => {
  writeNumbered(1);
  const env = { TMPDIR: temporaryFolder() };
  await fails(args, 21, /AUTH_FAILED/, { env: { ...env, IMAP_URL_PASSWORD: 'wrong' } });
  write({ 'cur/2': mail('large') + 'line\n'.repeat(30_000) });
  await fails(args, 40, /quota/, { env });
  await fails(args, 40, /quota/, { env: { ...env, XDG_STATE_HOME: '/dev/null/no-home' } });
  expect([readdirSync(env.TMPDIR), records()]).toEqual([[], []]);
});
