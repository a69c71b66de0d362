import { nearMiss } from '../../spelling.js';

/** What other programs call these jobs. */
const OTHER_NAMES = new Map([
  ...['show', 'view', 'cat'].map((name) => [name, 'read'] as const),
  ...['export', 'download', 'backup'].map((name) => [name, 'save'] as const),
  ...['rm', 'remove', 'expunge'].map((name) => [name, 'delete'] as const),
  ...['upload', 'put'].map((name) => [name, 'append'] as const),
  ...['mark', 'store'].map((name) => [name, 'flag'] as const),
  ['ls', 'list'],
  ['find', 'search'],
  ['mv', 'move'],
  ['cp', 'copy'],
  ['import', 'restore'],
  ['idle', 'watch'],
  ['help', '--help'],
]);

/** A sentence on the subcommand that `word` was probably meant to be. It does not quote `word`, which may be a secret. */
export function suggestion(word: string | undefined, subcommands: string[]): string | undefined {
  if (word === undefined || !/^[a-z]+$/i.test(word) || subcommands.includes(word)) return undefined;
  const meant = OTHER_NAMES.get(word) ?? nearMiss(word, subcommands);
  return meant && `There is no such subcommand; did you mean "imap-url ${meant}"?`;
}

/** What does the job of an IMAP command. */
const FOR_COMMANDS: [commands: RegExp, advice: string][] = [
  [/^(?:SEARCH|SORT|LIST|LSUB)$/, '"imap-url list"'],
  [/^(?:STATUS|EXAMINE|SELECT)$/, '"imap-url count" or "imap-url list --counts"'],
  [/^FETCH$/, '"imap-url read", or the URL of the message or part'],
  [/^STORE$/, '"imap-url flag"'],
  [/^MOVE$/, '"imap-url move"'],
  [/^COPY$/, '"imap-url copy"'],
  [/^EXPUNGE$/, '"imap-url delete"'],
  [/^APPEND$/, '"imap-url append"'],
  [/^(?:IDLE|NOTIFY)$/, '"imap-url watch"'],
];

/** The answer to curl's `-X`. It does not quote `request`, which may be a LOGIN. */
export function insteadOfRequest(request: string): string {
  const [, command = ''] = /^\s*(?:UID\s+)?(\w+)/.exec(request.toUpperCase()) ?? [];
  const [, advice = 'a subcommand'] = FOR_COMMANDS.find(([commands]) => commands.test(command)) ?? [];
  return `-X is not taken, since no IMAP command is sent as typed; use ${advice}`;
}
