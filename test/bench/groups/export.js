import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { countImapUrl } from 'imap-url';
import { plainMessage } from '../../support/messages.js';
import { hasProgram } from '../../support/servers/install/shell.js';
import { installSystemPackages } from '../../support/servers/install/system-packages.js';
import { OURS } from '../builds.js';
import { figure, forBuilds, isChosen, MIB, row } from '../measure.js';
import { SMALL } from '../speed.js';

const execute = promisify(execFile);

const COUNT = 10_000;
const MAILBOX = 'export';
const ROUNDS = { rounds: 3, warmUps: 0, expected: COUNT };
const EML = { flag: '--output-dir', filesAt: '.', settings: [] };
const MAILDIR = { flag: '--maildir', filesAt: `.${MAILBOX}/cur`, settings: ['CopyArrivalDate yes'] };
const IN_MEMORY = '/dev/shm';
/** Prints the process's peak memory in KiB as it exits. */
const PEAK = `data:text/javascript,import { readFileSync } from 'node:fs';
  process.on('exit', () => console.log(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]));`;

function ours({ command }, { port, user, password }, args, mailbox, nodeFlags = []) {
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
function rowOfSaving(title, parent, far, { flag, filesAt, settings }, bounds) {
  return withFolders(parent, (newFolder) => {
    const timed = (work, messagesAt) => async () => {
      const folder = newFolder();
      const start = performance.now();
      await work(folder);
      const milliseconds = performance.now() - start;
      return { milliseconds, bytes: readdirSync(join(folder, messagesAt)).length };
    };
    const saving = forBuilds((build) => timed((folder) => ours(build, far, ['save', flag, folder], MAILBOX), filesAt));
    const theirs = timed(
      (folder) => withFolders(IN_MEMORY, (newMemory) => pull(far, MAILBOX, folder, newMemory(), settings)),
      'export/new',
    );
    return row(title, { ...saving, mbsync: theirs }, { ...ROUNDS, within: { mbsync: bounds } });
  });
}

/** Each sends its own backup to a new mailbox. A restore writes nothing to the disk, so mbsync does not either. */
function rowOfRestoring(title, server, far, bounds) {
  if (!isChosen(title)) return undefined;
  return withFolders(IN_MEMORY, (newMemory) =>
    withFolders(tmpdir(), async (newFolder) => {
      const [ourFolder, theirFolder] = [newFolder(), newFolder()];
      await ours(OURS, far, ['save', '--maildir', ourFolder], MAILBOX);
      await pull(far, MAILBOX, theirFolder, newMemory(), MAILDIR.settings);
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
        ...forBuilds((build) =>
          timed((mailbox) => ours(build, far, ['restore', join(ourFolder, `.${MAILBOX}`)], mailbox)),
        ),
        mbsync: timed((mailbox) => mbsync(far, theirFolder, mailbox, push(), 'FSync no')),
      };
      return row(title, contenders, { ...ROUNDS, rounds: 2, within: { mbsync: bounds } });
    }),
  );
}

async function peakMemory(far, args, mailbox) {
  return Math.round(Number((await ours(OURS, far, args, mailbox, ['--import', PEAK])).stdout) / 1024);
}

function judgeMemory(name, [few, many, large]) {
  figure(`${name}: peak memory for 10,000 messages`, few, { unit: ' MiB', limit: 280 });
  figure(`${name}: peak memory for 50,000 over that for 10,000`, many / few, { unit: 'x', limit: 1.75, goal: 1.25 });
  figure(`${name}: peak memory for a message of 256 MiB`, large, { unit: ' MiB', limit: 256 });
}

const small = (index) => plainMessage(`small ${index}`, SMALL);

export default {
  /** Whole processes, with 10,000 messages at 20 ms. */
  async export({ server, far }) {
    if (!hasProgram('mbsync')) installSystemPackages(['isync']);
    await server.bulk('alice', MAILBOX, COUNT, small);
    await rowOfSaving('save, to disk', tmpdir(), far, EML, { limit: 1.5 });
    await rowOfSaving('save, into memory', IN_MEMORY, far, EML, { limit: 2.3 });
    await rowOfSaving('save --maildir', tmpdir(), far, MAILDIR, { limit: 1.4, goal: 1.2 });
    await rowOfRestoring('restore', server, far, { limit: 1 });
  },

  async 'export-memory'({ server, far }) {
    await server.bulk('alice', 'export-10k', COUNT, small);
    await server.bulk('alice', 'export-50k', 5 * COUNT, small);
    await server.bulk('alice', 'export-large', 1, () => plainMessage('large', 256 * MIB));

    for (const flag of ['--output-dir', '--mbox', '--maildir']) {
      if (!isChosen(flag === '--maildir' ? `save ${flag}, restore` : `save ${flag}`)) continue;
      const [saving, restoring] = [[], []];
      for (const mailbox of ['export-10k', 'export-50k', 'export-large']) {
        await withFolders(tmpdir(), async (newFolder) => {
          const path = join(newFolder(), 'saved');
          saving.push(await peakMemory(far, ['save', flag, path], mailbox));
          if (flag === '--maildir') restoring.push(await peakMemory(far, ['restore', path], `again-${mailbox}`));
        });
      }
      judgeMemory(`save ${flag}`, saving);
      if (restoring.length > 0) judgeMemory('restore', restoring);
    }
  },
};
