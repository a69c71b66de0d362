// Written against the first release, whose every export it uses. It must go on compiling and passing unchanged.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { text } from 'node:stream/consumers';
import * as imap from 'imap-url';
import {
  type AppendOptions,
  type DovecotOptions,
  startDovecot,
  type TestServer,
  waitForImapUrl,
} from 'imap-url/testing';
import { formatImapUrl, ImapUrlError, parseImapUrl } from 'imap-url/url';

export type Types = [
  [imap.Envelope, imap.MailAddress, imap.Resolver, imap.ImapPart, imap.Credentials, imap.CredentialsProvider],
  [imap.CredentialsRequest, imap.FetchOptions, imap.ListOptions, imap.PlanOptions, imap.ResolveOptions],
  [imap.ResolverOptions, imap.SaslExchange, imap.SaslMechanism, imap.SignOptions, imap.PlanStep, imap.ResolverStats],
  [imap.MailboxEntry, imap.MessageEntry, imap.ImapMailboxUrl, imap.ImapMessageUrl, imap.ImapServerUrl, imap.ImapUrl],
  [imap.ImapUrlErrorCode, imap.ImapUrlInput, imap.ImapUrlParts, imap.ParseOptions],
];

const setUp: DovecotOptions = { users: { joe: 'secret' }, mailboxes: ['Sent'], tls: false };
const server: TestServer = await startDovecot(setUp);
const raw =
  'From: Ann <ann@example.org>\r\nSubject: Old\r\nMIME-Version: 1.0\r\nContent-Transfer-Encoding: base64\r\n\r\nSGVsbG8=\r\n';
const stored: AppendOptions = { flags: ['\\Seen'], date: new Date(0) };
const url: string = await server.append('INBOX', raw, stored);
const record = { id: 1, name: 'Joe', email: 'joe@example.org', host: server.host, user: 'joe', password: 'secret' };
const options: imap.ResolveOptions = { credentials: record, allowHosts: ['localhost'], timeout: 20_000 };
const hasCode = (code: imap.ImapUrlErrorCode) => (error: unknown) =>
  error instanceof ImapUrlError && error.code === code;

assert.equal(formatImapUrl(parseImapUrl(url)), url);
assert.equal(imap.formatImapUrl(imap.parseImapUrl('/Sent', { base: url })), `${server.url}/Sent`);
assert.equal(await waitForImapUrl(`${server.url}/INBOX?SUBJECT%20Old`, options), url);
assert.equal((await imap.resolveImapUrl(url, options)).toString(), raw);
assert.equal(await text(imap.streamImapUrl(`${url}/;SECTION=1`, { ...options, decode: true })), 'Hello');
assert.equal(await (await imap.fetchImapUrl(`${url}/;SECTION=1`, options)).text(), 'Hello');
assert.equal((await imap.fetchImapUrl(`${url}9`, options)).status, 404);
const { section, type, encoding, children } = await imap.describeImapUrl(url, options);
assert.deepEqual([section, type, encoding, children], ['1', 'text/plain', 'base64', []]);
assert.ok(imap.planImapUrl(url, options).some((step) => step.text.includes('UID FETCH 1 BODY.PEEK[]')));
await assert.rejects(imap.signImapUrl(url, { ...options, access: 'authuser' }), hasCode('UNSUPPORTED'));
await assert.rejects(imap.revokeImapUrls(`${server.url}/INBOX`, options), hasCode('UNSUPPORTED'));
await assert.rejects(imap.resolveImapUrl(url.replace(/VALIDITY=\d+/, 'VALIDITY=1'), options), hasCode('STALE_URL'));
assert.equal(new imap.ImapUrlError('BUSY', 'Wait.', { serverText: 'No' }).message, 'Wait. The server said: No');

const entries: unknown[] = [];
for (const listed of [server.url, `${server.url}/INBOX`]) {
  for await (const entry of imap.listImapUrl(listed, { ...options, order: 'newest', offset: 0, limit: 5 })) {
    entries.push(entry.kind === 'mailbox' ? entry.name : [entry.uid, entry.internalDate, entry.envelope.from]);
  }
}
const summary = [1, new Date(0), [{ name: 'Ann', address: 'ann@example.org' }]];
assert.deepEqual(new Set(entries), new Set(['INBOX', 'Sent', summary]));

const running = await startDovecot({ users: setUp.users, running: { address: `127.0.0.1:${server.port}` } });
const resolver = imap.createResolver({ ...running.options, maxConnections: 1 });
for (const start of ['imap://joe@localhost', `imap://joe@${running.host}:${running.port}`]) {
  assert.equal((await resolver.resolve(`${start}/INBOX/;UID=1`)).toString(), raw);
}
await resolver.close();
assert.deepEqual([resolver.stats().connections, resolver.stats().idle, resolver.stats().queued], [0, 0, 0]);
await assert.rejects(resolver.resolve(url), hasCode('CLOSED'));

const command = (...args: string[]) => spawnSync('node_modules/.bin/imap-url', args, { encoding: 'utf8' });
assert.equal(command('-v', '-u', 'joe:secret', url).stdout, raw);
assert.equal(JSON.parse(command('list', '--json', '-u', 'joe:secret', `${server.url}/INBOX`).stdout).uid, 1);
assert.equal(command('-u', 'joe:wrong', url).status, 21);

await server.stop();
console.log('It still works.');

export const note = ({ logger }: imap.ResolveOptions) => logger?.debug('%s and %s', 'a', 'b');
