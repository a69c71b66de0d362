export const DELETED = '\\Deleted';

/** The flags of RFC 3501 that a client may set. */
export const SYSTEM_FLAGS = ['\\Seen', '\\Answered', '\\Flagged', DELETED, '\\Draft'];

/** Whether a flag is a keyword or one of `SYSTEM_FLAGS`. A server may take any other, such as `\Junk`, for bad syntax. */
export function isStandardFlag(flag: string): boolean {
  return !flag.startsWith('\\') || hasFlag(SYSTEM_FLAGS, flag);
}

export function hasFlag(flags: readonly string[], flag: string): boolean {
  return flags.some((each) => each.toLowerCase() === flag.toLowerCase());
}
