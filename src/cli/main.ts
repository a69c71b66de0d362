#!/usr/bin/env node
import { letGoOfTerminal } from './ending.js';
import { BUG_EXIT_CODE, overMaxTime } from './errors/failure.js';
import type { Flags } from './input/flag-values.js';
import { createProgram } from './program.js';
import { report } from './terminal/report.js';

const program = createProgram();

program.hook('preAction', () => {
  const flags = program.opts<Flags>();
  const { maxTime } = flags;
  if (maxTime) setTimeout(() => process.exit(report(overMaxTime(maxTime), flags)), maxTime).unref();
});
// Node reports a crash only after this event.
process.on('exit', (code) => code === BUG_EXIT_CODE || letGoOfTerminal());
// A message that cannot be shown must not change the exit code.
process.stderr.on('error', () => {});

program.parseAsync().catch((error: unknown) => {
  const exitCode = report(error, program.opts<Flags>());
  // Standard input and the look-ahead may still be busy, so only what has been written is waited for.
  process.stdout.write('', () => process.stderr.write('', () => process.exit(exitCode)));
});
