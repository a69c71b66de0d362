import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { scriptedServer } from '../support/scripted-server.js';
import { inShell, run, temporaryFolder } from './command.js';

const COUNT = 5000;
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const uidsOf = (set) =>
  set.split(',').flatMap((run) => range(...[run.split(':')[0], run.split(':').at(-1)].map(Number)));
let folder, file;

beforeEach(() => {
  folder = temporaryFolder();
  writeFileSync((file = join(folder, 'mail.mbox')), 'yesterday');
});

/** An account whose mailboxes have `count` messages. `fault(line, peer, fetches)` may answer in its place. */
async function account(fault, count = COUNT) {
  let fetches = 0;
  const server = await scriptedServer((line, peer) => {
    const faulty = fault(line, peer, fetches);
    if (faulty) return faulty;
    const [, set] = /^UID (?:FETCH|SEARCH.* UID) ([\d:,]+)/.exec(line) ?? [];
    if (line.startsWith('EXAMINE')) return opened(7, count);
    if (line.startsWith('LIST')) return ['* LIST () "/" INBOX', '* LIST () "/" Work', '$ OK Listed'];
    if (line.startsWith('UID SEARCH')) return [`* SEARCH ${(set ? uidsOf(set) : range(1, count)).join(' ')}`, '$ OK'];
    if (!line.startsWith('UID FETCH')) return undefined;
    fetches++;
    const body = (uid) => `Date: 15 Jan 2020 08:00 GMT\r\n\r\n${uid}\r\n`.slice(0, line.includes('<0.1>') ? 1 : 99);
    const rows = uidsOf(set).map(
      (uid) => `* ${uid} FETCH (UID ${uid} BODY[]<0> {${body(uid).length}}\r\n${body(uid)})`,
    );
    return [...rows, '$ OK Fetched'];
  });
  onTestFinished(() => server.stop());
  return server;
}
const opened = (uidValidity, count = COUNT) => [
  `* ${count} EXISTS`,
  `* OK [UIDVALIDITY ${uidValidity}] Yes`,
  '$ OK Open',
];
const hangUp = ({ socket }) => (socket.destroy(), []);
const isFetch = (line) => line.startsWith('UID FETCH');
const entries = () => readFileSync(file, 'latin1').match(/^From /gm)?.length;

const OUTAGES = {
  'logins are unavailable': (line, peer) => (line.startsWith('AUTH') ? ['$ NO [UNAVAILABLE] Later'] : hangUp(peer)),
  'each command is hung up on': (line, peer) => (line.startsWith('AUTH') ? undefined : hangUp(peer)),
  'each FETCH is refused': (line) => (isFetch(line) ? ['$ NO [UNAVAILABLE] The store is away'] : undefined),
  'the quota is used up': (line) => (isFetch(line) ? ['$ NO [OVERQUOTA] Too much for today'] : undefined),
  'UIDVALIDITY changes': (line, peer) =>
    line.startsWith('EXAMINE') ? opened(8) : line === 'NOOP' ? hangUp(peer) : undefined,
};

test.each(Object.keys(OUTAGES))('if %s after the first FETCH, the run ends and the old mbox stays', async (name) => {
  const server = await account((line, peer, fetches) => fetches > 0 && OUTAGES[name](line, peer));
  const { status, stderr } = await run(['save', '--mbox', file, `${server.url}/INBOX`]);
  expect({ status, stderr }).toEqual({
    status: expect.toBeOneOf([11, 33, 40]),
    stderr: expect.stringMatching(/^imap-url: .*\[\w+\]\n$/),
  });
  expect([readdirSync(folder), readFileSync(file, 'utf8')]).toEqual([['mail.mbox'], 'yesterday']);
});

test('an outage ends an export into a folder too, which keeps what it has', async () => {
  const server = await account((line, peer, fetches) => fetches > 0 && OUTAGES['each FETCH is refused'](line));
  const { status, stderr } = await run(['save', '--output-dir', folder, server.url]);
  expect({ status, stderr }).toEqual({ status: 40, stderr: expect.stringMatching(/^imap-url: .*store is away.*\n$/) });
  expect(readdirSync(folder).filter((name) => name.endsWith('.eml')).length).toBeGreaterThan(0);
});

test('an account that serves no message at all ends the run after a few', async () => {
  const server = await account((line) => /FETCH/.test(line) && ['$ NO [UNAVAILABLE] The store is away']);
  const { status, stderr } = await run(['save', '--mbox', file, `${server.url}/INBOX`]);
  expect([status, readFileSync(file, 'utf8')]).toEqual([40, 'yesterday']);
  expect(stderr.split('\n').length).toBeLessThan(10);
});

test('an outage that is over by the time that it is noticed costs no message', async () => {
  let refusals = 0;
  const refuses = (line, _, fetches) => fetches > 0 && isFetch(line) && refusals++ < 1;
  const server = await account((...args) => refuses(...args) && ['$ NO [UNAVAILABLE] Wait'], 1);
  const result = await run(['save', '--mbox', file, server.url]);
  expect({ ...result, refused: refusals > 0, entries: entries() }).toMatchObject({
    status: 0,
    refused: true,
    entries: 2,
  });
});

test('many unreadable messages in a row cost only themselves', async () => {
  const isBad = (line) => isFetch(line) && uidsOf(line.split(' ')[2]).some((uid) => uid > 5 && uid <= 25);
  const server = await account((line) => isBad(line) && ['$ NO [CORRUPTION] Damaged'], 100);
  const { status, stderr } = await run(['save', '--mbox', file, `${server.url}/INBOX`]);
  expect([status, stderr.match(/Damaged/g).length, entries()]).toEqual([40, 20, 80]);
});

test('a mailbox that cannot be opened keeps an old mbox, and is left out of a new one', async () => {
  const server = await account((line) => /^EXAMINE "?Work/.test(line) && ['$ NO [INUSE] Locked'], 3);
  expect(await run(['save', '--mbox', file, server.url])).toMatchObject({
    status: 40,
    stderr: expect.stringContaining('Work'),
  });
  expect(readFileSync(file, 'utf8')).toBe('yesterday');
  file = join(folder, 'new.mbox');
  const { status, stderr } = await run(['save', '--mbox', file, server.url]);
  expect([status, stderr, entries()]).toEqual([40, expect.stringMatching(/Work: .*Locked.*Done with 3 of 3/s), 3]);
});

test('all is saved when the reader of --json has had enough', async () => {
  const server = await account(() => undefined, 1500);
  const line = `{ imap_url save --json --output-dir '${folder}/all' '${server.url}/INBOX'; echo $? >&2; } | head -1`;
  expect(await inShell(line).ended).toMatchObject({ stdout: expect.stringMatching(/^\{.*\}\n$/), stderr: '0\n' });
  expect(readdirSync(join(folder, 'all')).length).toBe(1500);
});
