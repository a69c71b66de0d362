import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { countImapUrl } from 'imap-url';
import { plainMessage } from '../../support/messages.js';
import { hasProgram } from '../../support/servers/install/shell.js';
import { installSystemPackages } from '../../support/servers/install/system-packages.js';
import { MIB, race, report, round, target } from '../measure.js';
import { SMALL } from '../speed.js';

const root = new URL('../../../', import.meta.url);
const command = fileURLToPath(new URL(JSON.parse(readFileSync(new URL('package.json', root))).bin['imap-url'], root));
const execute = promisify(execFile);

const COUNT = 10_000;
const EML = { flag: '--output-dir', filesAt: '.', settings: [], rounds: 5 };
const MAILDIR = { flag: '--maildir', filesAt: '.backup/cur', settings: ['CopyArrivalDate yes'], rounds: 3 };
const IN_MEMORY = '/dev/shm';
/** Prints the process's peak memory in KiB as it exits. */
const PEAK = `data:text/javascript,import { readFileSync } from 'node:fs';
  process.on('exit', () => console.log(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]));`;

function ours({ port, user, password }, args, mailbox, nodeFlags = []) {
  const all = [...nodeFlags, command, ...args, `imap://${user}@127.0.0.1:${port}/${mailbox}`];
  return execute(process.execPath, all, { env: { ...process.env, IMAP_URL_PASSWORD: password } });
}

/** Runs one channel between a mailbox and the Maildir `export` in `folder`. `general` has the global settings. */
function mbsync({ port, user, password }, folder, mailbox, settings, general = 'FSync yes') {
  const sections = [
    general,
    `IMAPStore far\nHost 127.0.0.1\nPort ${port}\nUser ${user}\nPass "${password}"\nSSLType None\nAuthMechs LOGIN`,
    `MaildirStore near\nPath ${folder}/`,
    ['Channel all', `Far :far:${mailbox}`, 'Near :near:export', ...settings].join('\n'),
  ];
  writeFileSync(join(folder, 'config'), `${sections.join('\n\n')}\n`);
  return execute('mbsync', ['--quiet', '--config', join(folder, 'config'), 'all']);
}

/**
 * With its default of FSync yes, mbsync syncs each message's file before it renames it, as we do. It also syncs its
 * counter of UIDs for each, so that file is kept in `memory`, and both have one sync to the disk for each message.
 */
function pull(far, mailbox, folder, memory, more = []) {
  for (const name of ['cur', 'new', 'tmp']) mkdirSync(join(folder, 'export', name), { recursive: true });
  writeFileSync(join(memory, 'counter'), '1\n0\n');
  symlinkSync(join(memory, 'counter'), join(folder, 'export', '.uidvalidity'));
  return mbsync(far, folder, mailbox, ['Sync Pull', 'Create Near', 'SyncState *', ...more]);
}

/** Every run gets a new folder. They are all removed at the end, since a removal would slow the next run's disk. */
async function withFolders(parent, work) {
  const top = mkdtempSync(join(parent, 'imap-url-export-'));
  let count = 0;
  try {
    return await work(() => mkdirSync(join(top, String(++count)), { recursive: true }));
  } finally {
    rmSync(top, { recursive: true });
  }
}

/** `format` has our flag, where our files then are, and what makes mbsync keep as much. */
function raceIn(parent, far, mailbox, { flag, filesAt, settings, rounds }) {
  return withFolders(parent, (newFolder) => {
    const timed = (work, messagesAt) => async () => {
      const folder = newFolder();
      const start = performance.now();
      await work(folder);
      const milliseconds = performance.now() - start;
      return { milliseconds, bytes: readdirSync(join(folder, messagesAt)).length };
    };
    const saving = timed((folder) => ours(far, ['save', flag, folder], mailbox), filesAt);
    const theirs = timed(
      (folder) => withFolders(IN_MEMORY, (newMemory) => pull(far, mailbox, folder, newMemory(), settings)),
      'export/new',
    );
    return race({ ours: saving, mbsync: theirs }, { rounds, warmUps: 1, expected: COUNT });
  });
}

/** Each sends its own backup to a new mailbox. A restore writes nothing to the disk, so mbsync does not either. */
function raceToRestore(server, far) {
  return withFolders(IN_MEMORY, (newMemory) =>
    withFolders(tmpdir(), async (newFolder) => {
      const [ourFolder, theirFolder] = [newFolder(), newFolder()];
      await ours(far, ['save', '--maildir', ourFolder], 'backup');
      await pull(far, 'backup', theirFolder, newMemory(), MAILDIR.settings);
      let runs = 0;
      const timed = (work) => async () => {
        const mailbox = `restored${++runs}`;
        const start = performance.now();
        await work(mailbox);
        const milliseconds = performance.now() - start;
        return { milliseconds, bytes: await countImapUrl(`${server.url}/${mailbox}`, server.options) };
      };
      const push = () => ['Sync Push', 'Create Far', `SyncState ${newMemory()}/`, ...MAILDIR.settings];
      const contenders = {
        ours: timed((mailbox) => ours(far, ['restore', join(ourFolder, '.backup')], mailbox)),
        mbsync: timed((mailbox) => mbsync(far, theirFolder, mailbox, push(), 'FSync no')),
      };
      return race(contenders, { rounds: 3, warmUps: 1, expected: COUNT });
    }),
  );
}

async function peakMemory(far, args, mailbox) {
  return Math.round(Number((await ours(far, args, mailbox, ['--import', PEAK])).stdout) / 1024);
}

function judgeMemory(name, [few, many, large]) {
  const figure = `${few} MiB for 10,000 messages, ${many} MiB for 50,000`;
  target(`${name}: five times the messages take at most a quarter more`, figure, many <= 1.25 * few);
  target(`${name}: a message of 256 MiB takes less than its size`, `${large} MiB`, large < 256);
}

function judgeTime(title, times, most) {
  report(title, times);
  const ratio = times.ours / times.mbsync;
  target(`at most ${most}x mbsync's time`, `${round(ratio)}x`, ratio <= most);
}

async function prepare(server, mailbox) {
  if (!hasProgram('mbsync')) installSystemPackages(['isync']);
  await server.bulk('alice', mailbox, COUNT, (index) => plainMessage(`small ${index}`, SMALL));
}

export default {
  async export({ server, far }) {
    await prepare(server, 'export');
    const title = 'Export of 10,000 messages at 20 ms, as whole processes that sync each file to disk';
    judgeTime(title, await raceIn(tmpdir(), far, 'export', EML), 1.5);
    report('The same into memory, where a sync costs nothing', await raceIn(IN_MEMORY, far, 'export', EML));
  },

  async backup({ server, far }) {
    await prepare(server, 'backup');
    const title = 'save --maildir of 10,000 messages at 20 ms, as whole processes that sync each file to disk';
    judgeTime(title, await raceIn(tmpdir(), far, 'backup', MAILDIR), 1.2);
    judgeTime("restore of those messages, beside mbsync's push", await raceToRestore(server, far), 1);
  },

  async 'export-memory'({ server, far }) {
    await server.bulk('alice', 'export-10k', COUNT, (index) => plainMessage(`small ${index}`, SMALL));
    await server.bulk('alice', 'export-50k', 5 * COUNT, (index) => plainMessage(`small ${index}`, SMALL));
    await server.bulk('alice', 'export-large', 1, () => plainMessage('large', 256 * MIB));

    console.log('\nPeak memory of an export and of a restore');
    for (const flag of ['--output-dir', '--mbox', '--maildir']) {
      const [saving, restoring] = [[], []];
      for (const mailbox of ['export-10k', 'export-50k', 'export-large']) {
        await withFolders(tmpdir(), async (newFolder) => {
          const path = join(newFolder(), 'saved');
          saving.push(await peakMemory(far, ['save', flag, path], mailbox));
          if (flag === '--maildir') restoring.push(await peakMemory(far, ['restore', path], `again-${mailbox}`));
        });
      }
      judgeMemory(flag, saving);
      if (restoring.length > 0) judgeMemory('restore', restoring);
    }
  },
};
