import { type Advice, adviceOf, type ImapUrlError } from '../../errors.js';
import type { Remedy } from '../../remedies.js';

/** The library's remedies name its options and functions. These name the flags and subcommands instead. */
const REMEDIES: Record<Remedy, string> = {
  credentials: 'log in with -u',
  namedUser: 'log in with -u',
  userInUrl: 'name a user, as in imap://USER@host/',
  checkCredentials: 'check the user and the password or token',
  secret: 'give a password with -u, or use --oauth2-bearer',
  preauth: 'write ;AUTH=* without a user',
  allowCleartext: 'use imaps:// or STARTTLS, or pass --allow-cleartext',
  trustCa: 'check the port, or trust its CA with --cacert',
  timeout: 'try again, or allow longer with -m',
  maxBytes: 'fetch it in pieces with ;PARTIAL=',
  base: 'start the URL with imap:// or imaps://',
  describe: '"imap-url parts" lists its parts',
  sign: 'get one with "imap-url sign"',
  search: 'put a term with spaces in quotes and write a date as 1-Feb-2024, or use flags such as --subject',
};

const SUBJECTS: Record<string, string> = {
  'credentials.accessToken': '--oauth2-bearer',
  'credentials.user': 'The user',
  'credentials.password': 'The password',
  proxy: '-x',
  order: '--order',
  offset: '--offset',
  limit: '--limit',
  sort: '--sort',
  counts: '--counts',
  preview: '--preview',
  access: '--access',
  expires: '--expires',
  after: '--after',
  interval: '--interval',
  add: '--add',
  remove: '--remove',
  flags: "The message's flags",
  date: 'The time of arrival',
  size: "The message's size",
  appendImapUrl: '"imap-url append"',
  watchImapUrl: '"imap-url watch"',
  describeImapUrl: '"imap-url parts"',
  countImapUrl: '"imap-url count"',
  readImapUrl: '"imap-url read"',
  withImapSearch: 'A search flag',
  listImapUrl: '"imap-url list"',
  searchImapAccount: '"imap-url search"',
  signImapUrl: '"imap-url sign"',
};

/** An error's message in the command's terms, without the server's words. */
export function reword(error: ImapUrlError): string {
  const { subject, problem, remedy } = adviceOf(error);
  return (subject ? `${nameOf(subject)} ` : '') + problem + (remedy ? `; ${REMEDIES[remedy]}.` : '');
}

function nameOf({ kind, name }: NonNullable<Advice['subject']>): string {
  return SUBJECTS[name] ?? (kind === 'option' ? `The option ${name}` : name);
}
