import { types } from 'node:util';
import { invalidOption } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { hasFlag, SYSTEM_FLAGS } from '../plan/flags.js';
import type { ImapUrlInput } from '../url/types.js';
import { warnOnce } from '../warnings.js';

/** The options of `flagImapUrl`. */
export interface FlagOptions extends ResolveOptions {
  /** Flags to set, such as `['\\Seen', '$Work']`. Default: none. */
  add?: readonly string[] | undefined;
  /** Flags to clear. Default: none. */
  remove?: readonly string[] | undefined;
}

/** The options of `appendImapUrl`. */
export interface AppendOptions extends ResolveOptions {
  /** The new message's flags, such as `['\\Draft']`. Default: none. */
  flags?: readonly string[] | undefined;
  /** Its arrival time. Default: now. */
  date?: Date | undefined;
  /** The exact number of bytes in a stream, which is then sent as it is read. Without it, a stream is read whole first. */
  size?: number | undefined;
}

/** The options of `deleteImapMailbox`. */
export interface DeleteMailboxOptions extends ResolveOptions {
  /** Lets a mailbox go that holds mail, or has mailboxes under it. Default: false. */
  withMessages?: boolean | undefined;
}

/** The options of `emptyImapMailbox`. */
export interface EmptyMailboxOptions extends ResolveOptions {
  /** Only the messages that arrived before this instant are deleted. Default: all. */
  before?: Date | undefined;
}

/** A message to store: text, bytes, a stream, or pieces to join, where `{ url }` stands for stored mail or a part of it. */
export type MessageInput =
  string | Uint8Array | AsyncIterable<Uint8Array | string> | readonly (string | Uint8Array | { url: ImapUrlInput })[];

export const MAX_FLAGS = 100;

/** An atom, perhaps after a backslash (RFC 3501 section 9). `\Recent` is the server's to set. */
export function isFlag(flag: unknown): flag is string {
  return (
    typeof flag === 'string' && /^\\?[^\0- \x7f-\uffff(){%*"\\\]]{1,255}$/.test(flag) && !hasFlag([flag], '\\Recent')
  );
}

export function flagList(name: string, flags: unknown = []): string[] {
  if (!Array.isArray(flags) || flags.length > MAX_FLAGS || !flags.every(isFlag)) {
    invalidOption(name, `must be a list of at most ${MAX_FLAGS} flags such as \\Seen or $Work, each one word of ASCII`);
  }
  const slip = flags.find((flag) => hasFlag(SYSTEM_FLAGS, `\\${flag}`));
  if (slip) warnOnce('KEYWORD', `${slip} is taken as a keyword; the system flag has a backslash, as in '\\\\Seen'.`);
  const spelt = flags.map((flag) => SYSTEM_FLAGS.find((each) => hasFlag([flag], each)) ?? flag);
  return spelt.filter((flag, index) => !hasFlag(spelt.slice(0, index), flag));
}

export function isArrivalTime(date: unknown): date is Date {
  const year = types.isDate(date) ? date.getUTCFullYear() : NaN;
  return year >= 1000 && year <= 9999;
}
