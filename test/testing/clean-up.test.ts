import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const NOBODY = { uid: 65534, gid: 65534 };
const accounts = { 'the current user': {}, ...(process.getuid() === 0 && { 'an ordinary user': NOBODY }) };

// Prints the URL of a message, and the process groups that the kit has started.
const START = `
  const server = await startDovecot({ smtp: true });
  const url = await server.append('INBOX', 'Subject: hello\\r\\n\\r\\nHello\\r\\n');
  const processes = child_process.execFileSync('ps', ['-A', '-o', 'ppid=,pgid=,pid='], { encoding: 'utf8' });
  const rows = processes.trim().split('\\n').map((line) => line.trim().split(/ +/).map(Number));
  const groups = rows.filter(([parent, group, pid]) => parent === process.pid && group === pid).map((row) => row[1]);
  fs.writeSync(1, JSON.stringify({ url, groups }));
`;

let folder;
beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'kit-'));
  chmodSync(folder, 0o755);
  // One file, because another user may not be able to read the checkout.
  const entry = fileURLToPath(new URL('../../src/testing/index.ts', import.meta.url));
  await build({
    entryPoints: [entry],
    outfile: join(folder, 'kit.cjs'),
    bundle: true,
    platform: 'node',
    logLevel: 'error',
  });
});
afterAll(() => rmSync(folder, { recursive: true }));

let runs = 0;
async function runScript(account, body) {
  const temporary = join(folder, String(runs++));
  mkdirSync(temporary);
  chmodSync(temporary, 0o777);
  const script = `const { startDovecot } = require('./kit.cjs'); (async () => { ${body} })()`;
  const options = { ...account, cwd: folder, env: { PATH: process.env.PATH, TMPDIR: temporary } };
  const child = spawn(process.execPath, ['--eval', script], { ...options, stdio: ['ignore', 'pipe', 'inherit'] });
  const [output] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  return { output, files: () => readdirSync(temporary) };
}

function livingMembers(groups) {
  const rows = execFileSync('ps', ['-A', '-o', 'pgid=,stat=,args='], { encoding: 'utf8' }).split('\n');
  return rows
    .map((row) => row.trim().split(/ +/))
    .filter(([group, state]) => groups.includes(Number(group)) && !state.startsWith('Z'));
}

describe.each(Object.entries(accounts))('as %s', (_, account) => {
  test.each([
    ['stop(), called twice', 'await server.stop(); await server.stop();'],
    ['a script that never calls stop()', ''],
    ['process.exit()', 'process.exit();'],
    ['SIGKILL', "process.kill(process.pid, 'SIGKILL');"],
  ])('no process or file is left after %s', async (_, ending) => {
    const { output, files } = await runScript(account, START + ending);
    const { url, groups } = JSON.parse(output);
    expect(url).toMatch(/;UID=1$/);
    // Dovecot and the watchdog.
    expect(groups).toHaveLength(2);
    await expect.poll(() => [...files(), ...livingMembers(groups)], { timeout: 20_000 }).toEqual([]);
  });

  test('no file is left by the time a failed start rejects', async () => {
    const report = 'console.log(error.code, fs.readdirSync(os.tmpdir()))';
    const { output } = await runScript(account, `await startDovecot({ config: '}' }).catch((error) => ${report});`);
    expect(output).toBe('CONNECTION_FAILED []\n');
  });
});
