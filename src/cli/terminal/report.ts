import { describeFailure, UsageError } from '../errors/failure.js';
import type { Flags } from '../input/flag-values.js';
import { printable } from './printable.js';
import { clearProgress } from './progress.js';

/** Tells of a failure on standard error, and gives its exit code. */
export function report(error: unknown, { silent, showError }: Flags): number {
  const { exitCode, line } = describeFailure(error);
  clearProgress();
  if (line && (!silent || showError || error instanceof UsageError)) process.stderr.write(`imap-url: ${line}\n`);
  return exitCode;
}

/** Tells of something that the run goes on after, and that leaves its exit code alone. */
export function warn(text: string, { silent }: Flags): void {
  clearProgress();
  if (!silent) process.stderr.write(`imap-url: warning: ${printable(text)}\n`);
}
