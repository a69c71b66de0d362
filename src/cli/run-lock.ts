import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { ImapUrlError } from '../errors.js';
import { beforeEnd } from './ending.js';

/**
 * Keeps a second run from the same work, which it would do twice, until this process ends. The file holds the ID of its
 * process, since `kill -9` leaves it behind.
 */
export function lock(path: string): void {
  for (;;) {
    try {
      writeFileSync(path, String(process.pid), { flag: 'wx', mode: 0o600 });
      return void beforeEnd(() => rmSync(path, { force: true }));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    }
    const holder = Number(readFileSync(path, 'utf8'));
    // IDs are given out again after a restart, and in each new container.
    if (holder !== process.pid && Date.now() - statSync(path).mtimeMs < 1000 * uptime() && isRunning(holder)) {
      const advice = `wait until it has ended, or delete ${path} if that process is another program`;
      throw new ImapUrlError('BUSY', `Another run, process ${holder}, is doing the same; ${advice}.`);
    }
    rmSync(path, { force: true });
  }
}

function isRunning(id: number): boolean {
  try {
    return id > 0 && !isZombie(id) && process.kill(id, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** A process that has ended keeps its ID until its parent collects it, and in a container without an init nobody does. */
function isZombie(id: number): boolean {
  try {
    return /\) Z [^)]*$/.test(readFileSync(`/proc/${id}/stat`, 'latin1'));
  } catch {
    // Only Linux has that file.
    return false;
  }
}
