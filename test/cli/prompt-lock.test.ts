import { spawnSync } from 'node:child_process';
import { readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { lockPrompt } from '../../src/cli/terminal/prompt-lock.js';
import { temporaryFolder } from './command.js';

// The worker's signals are not ours to handle.
vi.mock('../../src/cli/ending.js', () => ({ beforeEnd: () => () => {} }));

test('the lock of a run that was killed is taken over', async () => {
  const folder = temporaryFolder();
  vi.stubEnv('TMPDIR', folder);
  const first = await lockPrompt();
  const path = join(folder, readdirSync(folder)[0]);
  first();
  symlinkSync(String(spawnSync('true').pid), path);
  const second = await lockPrompt();
  expect(readlinkSync(path)).toBe(String(process.pid));
  second();
  expect(readdirSync(folder)).toEqual([]);

  // Where no lock can be made, the prompt goes ahead.
  vi.stubEnv('TMPDIR', join(folder, 'none'));
  await expect(lockPrompt()).resolves.toBeTypeOf('function');
  vi.unstubAllEnvs();
});
