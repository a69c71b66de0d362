/** The remedies that name an option or a call of the library. The command has words of its own for each. */
export const REMEDIES = {
  credentials: 'pass credentials: { host, user, password }',
  namedUser: 'name a user in the URL and pass credentials',
  userInUrl: 'the credentials were not used, since the URL has no user; name one, as in imap://USER@host/',
  checkCredentials: 'check the credentials',
  secret: 'add a password or an access token, or list GSSAPI, EXTERNAL or your own in credentials.mechanisms',
  preauth: 'write ;AUTH=* without a user, or list EXTERNAL in credentials.mechanisms',
  allowCleartext: 'use imaps:// or STARTTLS, or set allowCleartext',
  trustCa: 'check the port, or trust its CA in tls.ca',
  timeout: 'try again, or raise timeout',
  maxBytes: 'stream it, or raise maxBytes',
  base: 'start the URL with imap://, or give a base for a reference',
  describe: 'describeImapUrl lists its parts',
  sign: 'get one with signImapUrl',
  search: 'put a term with spaces in quotes and write a date as 1-Feb-2024, or let withImapSearch write the search',
} as const;

export type Remedy = keyof typeof REMEDIES;
