#!/usr/bin/env node
import { letGoOfTerminal } from './ending.js';
import { BUG_EXIT_CODE, describeFailure, overMaxTime } from './failure.js';
import type { Flags } from './flags.js';
import { createProgram } from './program.js';
import { clearProgress } from './progress.js';

const program = createProgram();

function report(error: unknown): number {
  const { exitCode, line } = describeFailure(error);
  const { silent, showError } = program.opts<Flags>();
  clearProgress();
  if (line && (!silent || showError)) process.stderr.write(`imap-url: ${line}\n`);
  return exitCode;
}

program.hook('preAction', () => {
  const { maxTime } = program.opts<Flags>();
  if (maxTime) setTimeout(() => process.exit(report(overMaxTime(maxTime))), maxTime).unref();
});
// Node reports a crash only after this event.
process.on('exit', (code) => code === BUG_EXIT_CODE || letGoOfTerminal());
// A message that cannot be shown must not change the exit code.
process.stderr.on('error', () => {});

program.parseAsync().catch((error: unknown) => {
  const exitCode = report(error);
  // Standard input and the look-ahead may still be busy, so only what has been written is waited for.
  process.stdout.write('', () => process.exit(exitCode));
});
