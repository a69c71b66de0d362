import { InvalidArgumentError } from 'commander';
import { MAX_DELAY } from '../../waiting.js';
import type { ConnectRule } from './connect-to.js';

/** The flags that every subcommand takes. */
export interface Flags {
  user?: { name: string; password?: string };
  oauth2Bearer?: string;
  output?: string[];
  uploadFile?: string[];
  decode?: boolean;
  cacert?: string;
  insecure?: boolean;
  sslReqd?: boolean;
  allowCleartext?: boolean;
  connectTo?: ConnectRule[];
  proxy?: string;
  /** Milliseconds. As in curl, 0 sets no limit. */
  maxTime?: number;
  verbose?: boolean;
  silent?: boolean;
  showError?: boolean;
}

/** The flags of the subcommands that change mail. */
export interface ChangeFlags extends Flags {
  json?: boolean;
  dryRun?: boolean;
}

export function parseUser(text: string): Flags['user'] {
  const [, name, password] = /^([^:\p{Control}]+)(?::(.*))?$/su.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Give a user name, or user:password.');
  return { name, password };
}

export function addTo(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

/** Gives milliseconds. */
export function parseSeconds(text: string): number {
  if (!/^\d*\.?\d+$/.test(text)) throw new InvalidArgumentError('Give a number of seconds, such as 30 or 0.5.');
  return Math.min(Math.ceil(Number(text) * 1000), MAX_DELAY);
}

export function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}
