import { fstatSync, lstatSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { beforeEnd } from '../ending.js';

const RETRY_INTERVAL = 20;

/**
 * Waits until no other run prompts on this terminal, since two that read at once would each get some of the other's
 * password. Gives the function that lets the next one in. Where no lock can be made, the prompt goes ahead without.
 */
export async function lockPrompt(): Promise<() => void> {
  const stream = [2, 1, 0].find(isatty);
  const terminal = stream === undefined ? 'none' : fstatSync(stream).rdev;
  const path = join(tmpdir(), `imap-url-prompt-${process.getuid?.()}-${terminal}`);
  for (;;) {
    try {
      // A link is made with its content in one step.
      symlinkSync(String(process.pid), path);
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST' || !isOurs(path)) return () => {};
      removeIfStale(path);
      await setTimeout(RETRY_INTERVAL);
    }
  }
  const remove = (): void => rmSync(path, { force: true });
  const callOff = beforeEnd(remove);
  return () => (callOff(), remove());
}

function isOurs(path: string): boolean {
  const link = lstatSync(path, { throwIfNoEntry: false });
  return !link || (link.isSymbolicLink() && link.uid === process.getuid?.());
}

function removeIfStale(path: string): void {
  try {
    process.kill(Number(readlinkSync(path)), 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') rmSync(path, { force: true });
  }
}
