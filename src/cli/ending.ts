import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const cleanUps = new Set<() => void>();
let watching = false;

/** Runs `cleanUp` if the process exits or is ended by a signal. Gives the function that calls that off. */
export function beforeEnd(cleanUp: () => void): () => void {
  if (!watching) watch();
  cleanUps.add(cleanUp);
  return () => cleanUps.delete(cleanUp);
}

function watch(): void {
  watching = true;
  process.once('exit', cleanUpAll);
  for (const signal of ENDING_SIGNALS) process.once(signal, () => endBy(signal));
}

export function endBy(signal: NodeJS.Signals): void {
  cleanUpAll();
  process.removeAllListeners(signal).kill(process.pid, signal);
}

function cleanUpAll(): void {
  for (const cleanUp of [...cleanUps].reverse()) {
    try {
      cleanUp();
    } catch {
      // The failure that ends the run is the one to report.
    }
  }
}

/**
 * As it exits, Node gives each standard stream that is a terminal the modes that it had at the start. That would turn
 * the echo on under another program's password prompt, or under a pager. Node leaves a closed stream alone.
 */
export function letGoOfTerminal(): void {
  for (const descriptor of [0, 1, 2]) if (isatty(descriptor)) closeSync(descriptor);
}
