import type { Call } from './calls.js';
import { printable } from './terminal/printable.js';
import type { Rows } from './terminal/table.js';

/** What the command, or a subcommand with the flags `Own`, writes for each URL. */
export interface Job<Own> {
  /** Whether it works without a connection. */
  offline?: boolean;
  /** Whether it may take long enough to show its progress. */
  downloads?: boolean;
  output(call: Call, flags: Own): AsyncIterable<Buffer | string> | Iterable<string>;
}

export interface Json {
  json?: boolean;
}

export function jsonLine(value: unknown): string {
  return `${printable(JSON.stringify(value))}\n`;
}

export async function* jsonLines(values: Rows<unknown>): AsyncGenerator<string> {
  for await (const value of values) yield jsonLine(value);
}
