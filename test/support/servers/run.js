import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import * as internal from '#testing-internals';

/** Runs a tool to its end and gives its output. */
export async function run([program, ...args], { env, input } = {}) {
  const running = promisify(execFile)(program, args, { env: { ...process.env, PATH: internal.searchPath(), ...env } });
  // A tool that ends without reading its input is judged by its exit code.
  running.child.stdin.on('error', () => {}).end(input);
  return (await running).stdout;
}
