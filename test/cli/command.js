import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';
import { defaultPasswords } from '../support/servers/fixtures.js';

const main = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export const password = defaultPasswords.alice;
/** Pass it as options to leave the command without a password. */
export const noPassword = { env: { IMAP_URL_PASSWORD: undefined } };

let state;

/** The XDG_STATE_HOME that the runs of one test share. */
export function stateHome() {
  if (!state) onTestFinished(() => void (state = undefined));
  return (state ??= temporaryFolder());
}

/** Starts a program with no controlling terminal, and with alice's password in its environment. */
function launch(program, args, { env } = {}) {
  const own = { IMAP_URL_PASSWORD: password, XDG_STATE_HOME: stateHome() };
  const child = spawn(program, args, { detached: true, env: { ...process.env, ...own, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const [out, err] = [[], []];
  child.stdin.on('error', () => {});
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  const text = (chunks) => Buffer.concat(chunks).toString();
  return Object.assign(child, {
    shows: (wanted) => eventually(() => expect(text(out)).toMatch(wanted)),
    warns: (wanted) => eventually(() => expect(text(err)).toMatch(wanted)),
    ended: once(child, 'close').then(([code, signal]) => ({
      status: code ?? signal,
      bytes: Buffer.concat(out),
      stdout: text(out),
      stderr: text(err),
    })),
  });
}

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000 });

export const start = (args, options) => launch(process.execPath, [main, ...args], options);

export function run(args, options) {
  const child = start(args, options);
  child.stdin.end(options?.input);
  return child.ended;
}

/** The standard output of a run that must succeed without a word. */
export async function output(args, options) {
  const { status, stdout, stderr } = await run(args, options);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

/** The values that a run writes with --json. */
export async function jsonOutput(args, options) {
  const lines = (await output([...args, '--json'], options)).trimEnd().split('\n');
  return lines.map((line) => JSON.parse(line));
}

/** Checks that a run fails with this exit code and one line that gives this reason. */
export async function fails(args, status, reason, options) {
  const result = await run(args, options);
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(/^imap-url: .+\n$/) });
  expect(result.stderr).toMatch(reason);
  return result;
}

const withCommand = (line) => `imap_url() { "${process.execPath}" "${main}" "$@"; }; ${line}`;

/** Runs a shell line in which `imap_url` is the command. */
export const inShell = (line, options) => launch('sh', ['-c', withCommand(line)], options);

/** As `inShell`, on a pseudo-terminal: `stdin` is its keyboard and `stdout` its screen. */
export const onTerminal = (line, { env } = {}) =>
  launch('script', ['--quiet', '--return', '--command', withCommand(line), '/dev/null'], {
    env: { SHELL: '/bin/sh', ...env },
  });

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'imap-url-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** The flag that leads every URL to a port on loopback. */
export const via = ({ port }) => `--connect-to=::127.0.0.1:${port}`;

/** Makes the proxy hold back what the server sends after `bytes`. Gives the function that lets it go on. */
export function holdAfter(proxy, bytes) {
  const held = [];
  proxy.tamper = (chunk, { client }) => (proxy.bytes > bytes ? held.push([client, chunk]) : client.write(chunk));
  return () => {
    proxy.tamper = undefined;
    for (const [client, chunk] of held) client.write(chunk);
  };
}

/** Makes the proxy hang up just before the server's `text`. */
export function hangUpAt(proxy, text) {
  proxy.tamper = (chunk, { client }) => {
    const at = chunk.indexOf(text);
    if (at < 0) client.write(chunk);
    else client.end(chunk.subarray(0, at));
  };
}
