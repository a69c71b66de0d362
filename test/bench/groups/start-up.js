import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { plainMessage } from '../../support/messages.js';
import { race, report, round, target } from '../measure.js';

const RELEASED = '81c4a40';
const checkout = fileURLToPath(new URL('../../..', import.meta.url));
const run = async (program, args) => (await promisify(execFile)(program, args, { cwd: checkout })).stdout;

/** Compiles the released commit as its own build does. It gets the checkout's packages, as the other command does. */
async function buildReleased(folder) {
  await run('sh', ['-c', 'git archive "$1" src package.json tsconfig.json | tar -x -C "$2"', 'sh', RELEASED, folder]);
  symlinkSync(join(checkout, 'node_modules'), join(folder, 'node_modules'));
  await run(join(checkout, 'node_modules/.bin/tsc'), ['--project', folder, '--noCheck']);
}

export default {
  async 'start-up'({ server, near: { user, password } }) {
    const raw = plainMessage('start-up');
    const url = await server.append('start-up', raw, { user });
    const folder = mkdtempSync(join(tmpdir(), 'imap-url-released-'));
    const node = (args) => async () => (await run(process.execPath, args)).length;
    const command = (root) => node([join(root, 'dist/cli/main.js'), '--user', `${user}:${password}`, url]);
    try {
      await buildReleased(folder);
      const contenders = {
        ours: command(checkout),
        [RELEASED]: command(folder),
        'bare Node': node(['--eval', `process.stdout.write('x'.repeat(${raw.length}))`]),
      };
      const times = await race(contenders, { rounds: 15, expected: raw.length });
      report('One small fetch by the command, as a whole process', times);
      const share = times.ours / times[RELEASED];
      target(`at most 0.75 of the time of ${RELEASED}`, round(share), share <= 0.75);
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
