// Ordinary code of a backend, which has to compile under the options of `tsc --init`. It is not run.
import * as imap from 'imap-url';
import type { DovecotOptions, waitForImapUrl } from 'imap-url/testing';
import { pino } from 'pino';

declare const url: string;
declare const row: { host: string; port: number | null; user: string; password: null; accessToken: string | null };

const log = (fields: object, message: string): void => console.log(message, fields);
const logRecord = (fields: Record<string, unknown>, message?: string): void => console.log(message, fields);
for (const logger of [{ debug: log, warn: log }, { debug: logRecord, warn: logRecord }, console, pino()]) {
  imap.createResolver({ logger });
}

for (const credentials of [row, [row], async () => row]) imap.createResolver({ credentials });
export const provider: imap.CredentialsProvider<typeof row> = () => row;
export const credentials: imap.Credentials = { host: 'example.org', user: 'joe', password: process.env.PASSWORD };
/** What the library hands out has no null in it. */
export const passwordOf = (login: Parameters<imap.SaslMechanism['start']>[0]): string | undefined => login.password;

for await (const event of imap.watchImapUrl(url)) if (event.kind === 'added') console.log(event.flags.length);

export const store = (message: imap.MessageInput) => imap.appendImapUrl(url, message);

imap.formatImapUrl({ host: 'example.org', user: process.env.USER, mailbox: 'INBOX', uid: 1, section: undefined });

/** The optional properties of these types that do not take undefined. */
type Strict<Options> = Options extends unknown
  ? { [Key in keyof Options]-?: Record<Key, undefined> extends Pick<Options, Key> ? never : Key }[keyof Options]
  : never;
type LastArgument<Call> = Call extends (...args: infer Args) => unknown
  ? Required<Args> extends [...unknown[], infer Last]
    ? NonNullable<Last>
    : never
  : never;
type OptionsOfCalls = LastArgument<imap.Resolver[keyof imap.Resolver] | typeof waitForImapUrl>;
type Left = Strict<OptionsOfCalls | imap.ResolverOptions | imap.PlanOptions | DovecotOptions>;
/** `access` is the one option that is required. The error names any other. */
export const required: 'access' = '' as Left;
export const isCovered: Left = 'access';
