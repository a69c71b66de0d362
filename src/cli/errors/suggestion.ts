import { nearMiss } from '../../spelling.js';

/** What other programs call these jobs. */
const OTHER_NAMES = new Map([
  ...['ls', 'search', 'find'].map((name) => [name, 'list'] as const),
  ...['show', 'view', 'cat'].map((name) => [name, 'read'] as const),
  ...['export', 'download', 'backup'].map((name) => [name, 'save'] as const),
  ['help', '--help'],
]);

/** A sentence on the subcommand that `word` was probably meant to be. It does not quote `word`, which may be a secret. */
export function suggestion(word: string | undefined, subcommands: string[]): string | undefined {
  if (word === undefined || !/^[a-z]+$/i.test(word) || subcommands.includes(word)) return undefined;
  const meant = OTHER_NAMES.get(word) ?? nearMiss(word, subcommands);
  return meant && `There is no such subcommand; did you mean "imap-url ${meant}"?`;
}
