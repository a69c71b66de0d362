import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { ImapUrlError } from '../errors.js';

export interface Lock {
  /** Whether an earlier run ended without giving the lock up. */
  wasLeft: boolean;
  release: () => void;
}

/** Keeps a second run from the same work, which it would do twice. The file holds the ID of its process. */
export function lock(path: string): Lock {
  for (let wasLeft = false; ; wasLeft = true) {
    try {
      writeFileSync(path, String(process.pid), { flag: 'wx', mode: 0o600 });
      return { wasLeft, release: () => rmSync(path, { force: true }) };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    }
    const holder = Number(readFileSync(path, 'utf8'));
    // IDs are given out again after a restart, and in each new container.
    if (holder !== process.pid && Date.now() - statSync(path).mtimeMs < 1000 * uptime() && isRunning(holder)) {
      throw new ImapUrlError('BUSY', `Another run, process ${holder}, is doing the same; wait until it has ended.`);
    }
    rmSync(path, { force: true });
  }
}

function isRunning(id: number): boolean {
  try {
    return id > 0 && process.kill(id, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
