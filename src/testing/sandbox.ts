import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, closeSync, mkdtempSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ImapUrlError } from '../errors.js';
import { searchPath } from './programs.js';

const START_TIMEOUT = 30_000;

// Each input line lists the live process groups. The input ends however Node ends, SIGKILL included.
// A process that is still dying can add a file while the folder is being removed, hence the second try.
const WATCHDOG = `
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf "$1" || { sleep 1; rm -rf "$1"; }
`;

interface Daemon {
  name: string;
  /** It must stay in the foreground, and log to its standard error or to `logFile`. */
  command: [string, ...string[]];
  env?: NodeJS.ProcessEnv;
  /** Asked until it says yes, with what has been logged since the start. */
  isReady: (log: string) => boolean | Promise<boolean>;
}

/** A temporary folder and the daemons that run in it. Neither outlives this process, nor keeps it alive. */
export class Sandbox {
  readonly directory = mkdtempSync(join(tmpdir(), 'imap-url-'));
  readonly #daemons = new Set<ChildProcess>();
  readonly #watchdog = spawn('/bin/sh', ['-c', WATCHDOG, 'imap-url-watchdog', this.directory], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });

  constructor() {
    // Servers started by root do their work as another user.
    if (process.getuid?.() === 0) chmodSync(this.directory, 0o711);
    this.#watchdog.unref();
    // Under Bun this is no socket, and does not keep the process alive.
    (this.#watchdog.stdin.on('error', () => {}) as Partial<Socket>).unref?.();
  }

  path(...names: string[]): string {
    return join(this.directory, ...names);
  }

  /** Writes a file that a server can read whatever the umask, and gives its path. */
  write(name: string, content: string | Uint8Array): string {
    writeFileSync(this.path(name), content);
    chmodSync(this.path(name), 0o644);
    return this.path(name);
  }

  /** The file to which daemons write. */
  get logFile(): string {
    return this.path('log');
  }

  log(): string {
    return readFileSync(this.logFile, { encoding: 'utf8', flag: 'a+' });
  }

  /** Starts a daemon and waits until it is ready. A failure shows what it logged. */
  async start({ name, command, env, isReady }: Daemon): Promise<ChildProcess> {
    const logStart = this.log().length;
    const log = (): string => this.log().slice(logStart);
    const daemon = await this.#spawn(command, env);
    const deadline = Date.now() + START_TIMEOUT;
    while (isRunning(daemon) && !/Fatal:|address already in use/i.test(log()) && Date.now() < deadline) {
      if (await isReady(log())) return daemon;
      await sleep(10);
    }
    await this.kill(daemon);
    throw new ImapUrlError('CONNECTION_FAILED', `${name} did not start. Its log:\n${log().trimEnd()}`);
  }

  /** Each daemon leads a process group of its own, so that its children can be ended with it. */
  async #spawn([program, ...args]: Daemon['command'], env: Daemon['env']): Promise<ChildProcess> {
    const log = openSync(this.logFile, 'a');
    const daemon = spawn(program, args, {
      detached: true,
      stdio: ['ignore', log, log],
      env: { ...process.env, PATH: searchPath(), ...env },
    });
    closeSync(log);
    await once(daemon, 'spawn');
    daemon.unref();
    this.#daemons.add(daemon);
    this.#report();
    daemon.once('exit', () => {
      killGroup(daemon);
      this.#daemons.delete(daemon);
      this.#report();
    });
    return daemon;
  }

  /** Ends one daemon and its children at once: nothing in here is worth an orderly shutdown. */
  async kill(daemon: ChildProcess): Promise<void> {
    if (!this.#daemons.has(daemon)) return;
    killGroup(daemon);
    await ended(daemon);
  }

  /** Ends every daemon and removes the folder. May be called again. */
  async remove(): Promise<void> {
    await Promise.all([...this.#daemons].map((daemon) => this.kill(daemon)));
    this.#watchdog.stdin.end();
    await ended(this.#watchdog);
  }

  #report(): void {
    this.#watchdog.stdin.write(`${[...this.#daemons].map(({ pid }) => pid).join(' ')}\n`);
  }
}

function isRunning(child: ChildProcess): boolean {
  return child.exitCode === null && child.signalCode === null;
}

async function ended(child: ChildProcess): Promise<void> {
  child.ref();
  if (isRunning(child)) await once(child, 'exit');
}

function killGroup(leader: ChildProcess): void {
  try {
    process.kill(-leader.pid!, 'SIGKILL');
  } catch {
    // The group is already empty.
  }
}
