import { join } from 'node:path';
import { beforeAll, expect, inject, test } from 'vitest';
import { CALLS_PASSED, useMail } from './mail.js';
import { install, run, tool } from './project.js';

const { root, fromTarball: project } = inject('installed');
const env = useMail();

// These packages hold the programs themselves, so none needs an install script.
const { platform, arch } = process;
const RUNTIMES = {
  node22: [`node-${platform}-${arch}@22.24.0`, 'bin/node'],
  node24: [`node-${platform}-${arch}@24.24.0`, 'bin/node'],
  bun: [`@oven/bun-${platform}-${arch.replace('arm64', 'aarch64')}@1.5.0`, 'bin/bun', '--no-install'],
  deno: [`@deno/${platform}-${arch}${platform === 'linux' ? '-glibc' : ''}@2.9.6`, 'deno', 'run', '--allow-all'],
};
const folder = join(root, 'runtimes');
const quiet = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: join(folder, 'deno-cache'), DO_NOT_TRACK: '1' };

function runIn(name, ...program) {
  const [, path, ...args] = RUNTIMES[name];
  return run(project, [join(folder, 'node_modules', name, path), ...args, ...program], { ...env, ...quiet });
}

beforeAll(async () => {
  const specs = Object.entries(RUNTIMES).map(([name, [spec]]) => `${name}@npm:${spec}`);
  await install(folder, ['--ignore-scripts', '--no-bin-links', ...specs]);
});

test.each(Object.keys(RUNTIMES))('the library works on %s', async (name) => {
  expect(await runIn(name, 'calls-by-import.mjs')).toBe(CALLS_PASSED);
});

test.each(Object.keys(RUNTIMES))('import and require give one copy on %s', async (name) => {
  expect(await runIn(name, 'one-copy.cjs')).toBe('One copy.\n');
});

test.each(Object.keys(RUNTIMES))('the kit works on %s, and lets the process end', async (name) => {
  expect(await runIn(name, 'kit.mjs')).toBe('Sent\r\n');
});

test('Jest with its defaults works on node24 too', async () => {
  expect(JSON.parse(await runIn('node24', tool('jest'), '--json', 'in-jest')).numPassedTests).toBe(2);
});
