import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { plainMessage } from '../../support/messages.js';
import { hasProgram } from '../../support/servers/install/shell.js';
import { installSystemPackages } from '../../support/servers/install/system-packages.js';
import { MIB, race, report, round, target } from '../measure.js';
import { SMALL } from '../speed.js';

const root = new URL('../../../', import.meta.url);
const command = fileURLToPath(new URL(JSON.parse(readFileSync(new URL('package.json', root))).bin['imap-url'], root));
const execute = promisify(execFile);

const COUNT = 10_000;
const IN_MEMORY = '/dev/shm';
/** Prints the process's peak memory in KiB as it exits. */
const PEAK = `data:text/javascript,import { readFileSync } from 'node:fs';
  process.on('exit', () => console.log(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]));`;

function save({ port, user, password }, mailbox, flags, nodeFlags = []) {
  const args = [...nodeFlags, command, 'save', ...flags, `imap://${user}@127.0.0.1:${port}/${mailbox}`];
  return execute(process.execPath, args, { env: { ...process.env, IMAP_URL_PASSWORD: password } });
}

/**
 * With its default of FSync yes, mbsync syncs each message's file before it renames it, as we do. It also syncs its
 * counter of UIDs for each, so that file is kept in `memory`, and both have one sync to the disk for each message.
 */
function mbsync({ port, user, password }, folder, memory) {
  for (const name of ['cur', 'new', 'tmp']) mkdirSync(join(folder, 'export', name), { recursive: true });
  writeFileSync(join(memory, 'counter'), '1\n0\n');
  symlinkSync(join(memory, 'counter'), join(folder, 'export', '.uidvalidity'));
  const sections = [
    `IMAPStore far\nHost 127.0.0.1\nPort ${port}\nUser ${user}\nPass "${password}"\nSSLType None\nAuthMechs LOGIN`,
    `MaildirStore near\nPath ${folder}/`,
    'Channel all\nFar :far:export\nNear :near:export\nSync Pull\nCreate Near\nSyncState *',
  ];
  writeFileSync(join(folder, 'config'), `${sections.join('\n\n')}\n`);
  return execute('mbsync', ['--quiet', '--config', join(folder, 'config'), 'all']);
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

function raceIn(parent, far) {
  return withFolders(parent, (newFolder) => {
    const timed = (work, messagesAt) => async () => {
      const folder = newFolder();
      const start = performance.now();
      await work(folder);
      const milliseconds = performance.now() - start;
      return { milliseconds, bytes: readdirSync(join(folder, messagesAt)).length };
    };
    const ours = timed((folder) => save(far, 'export', ['--output-dir', folder]), '.');
    const theirs = timed(
      (folder) => withFolders(IN_MEMORY, (newMemory) => mbsync(far, folder, newMemory())),
      'export/new',
    );
    return race({ ours, mbsync: theirs }, { rounds: 5, warmUps: 1, expected: COUNT });
  });
}

function peakMemory(far, mailbox, flag) {
  return withFolders(tmpdir(), async (newFolder) => {
    const { stdout } = await save(far, mailbox, [flag, join(newFolder(), 'saved')], ['--import', PEAK]);
    return Number(stdout) / 1024;
  });
}

export default {
  async export({ server, far }) {
    if (!hasProgram('mbsync')) installSystemPackages(['isync']);
    await server.bulk('alice', 'export', COUNT, (index) => plainMessage(`small ${index}`, SMALL));

    const times = await raceIn(tmpdir(), far);
    report('Export of 10,000 messages at 20 ms, as whole processes that sync each file to disk', times);
    const ratio = times.ours / times.mbsync;
    target("at most 1.5x mbsync's time", `${round(ratio)}x`, ratio <= 1.5);
    report('The same into memory, where a sync costs nothing', await raceIn(IN_MEMORY, far));
  },

  async 'export-memory'({ server, far }) {
    await server.bulk('alice', 'export-10k', COUNT, (index) => plainMessage(`small ${index}`, SMALL));
    await server.bulk('alice', 'export-50k', 5 * COUNT, (index) => plainMessage(`small ${index}`, SMALL));
    await server.bulk('alice', 'export-large', 1, () => plainMessage('large', 256 * MIB));

    console.log('\nPeak memory of an export');
    for (const flag of ['--output-dir', '--mbox']) {
      const peaks = [];
      for (const mailbox of ['10k', '50k', 'large']) peaks.push(await peakMemory(far, `export-${mailbox}`, flag));
      const [few, many, large] = peaks.map(Math.round);
      const figure = `${few} MiB for 10,000 messages, ${many} MiB for 50,000`;
      target(`${flag}: five times the messages take at most a quarter more`, figure, many <= 1.25 * few);
      target(`${flag}: a message of 256 MiB takes less than its size`, `${large} MiB`, large < 256);
    }
  },
};
