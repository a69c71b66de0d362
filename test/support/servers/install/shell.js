import { spawnSync } from 'node:child_process';

const environment = { ...process.env, PATH: `${process.env.PATH}:/usr/local/sbin:/usr/sbin:/sbin:/opt/homebrew/sbin` };

export const isRoot = process.getuid?.() === 0;

export const say = (line) => console.error(line);

export function hasProgram(name) {
  return spawnSync('sh', ['-c', 'command -v "$1"', 'sh', name], { env: environment }).status === 0;
}

/** Runs a command quietly and gives its output, which is shown only if it fails. */
export function run([program, ...args], { cwd, env } = {}) {
  const options = { cwd, env: { ...environment, ...env }, encoding: 'utf8', maxBuffer: Infinity };
  const { status, error, stdout, stderr } = spawnSync(program, args, {
    ...options,
    stdio: ['inherit', 'pipe', 'pipe'],
  });
  if (status !== 0) throw new Error(`${program} failed: ${error?.message ?? `\n${stdout}${stderr}`.trimEnd()}`);
  return stdout;
}
