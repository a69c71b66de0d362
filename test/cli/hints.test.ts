import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';
import { fails, jsonOutput, noPassword, output, run, temporaryFolder } from './command.js';

const suite = useServer();
const anonymous = (path, login = '') => suite.server.url.replace('alice@', login) + path;

test('a password that goes unused for want of a user brings one warning', async () => {
  const args = ['save', '--output-dir', temporaryFolder(), anonymous('/INBOX'), anonymous('/INBOX')];
  const stderr = expect.stringMatching(/^imap-url: warning: IMAP_URL_PASSWORD is not used.*-u\.\n$/);
  expect(await run(args)).toMatchObject({ status: 0, stderr });
  await Promise.all([
    output(args, noPassword),
    output(['-s', ...args]),
    output(['parse', anonymous('/INBOX')]),
    output([anonymous('/INBOX', ';AUTH=ANONYMOUS@')]),
    output([anonymous('/INBOX', 'anonymous@')]),
  ]);
});

test.each([
  ['/gray-council;UIDVALIDITY=1/;UID=20', 'STALE_URL', false],
  ['/gray-council;UIDVALIDITY=385759045/;UID=99', 'MESSAGE_NOT_FOUND', false],
  ['/INBOX/;UID=99', 'MESSAGE_NOT_FOUND', true],
])('an anonymous call for %s advises a user only if that may help', async (path, code, advises) => {
  const { message } = await failure(suite.resolver.resolve(anonymous(path)), code);
  expect(message.includes('no user')).toBe(advises);
});

test('read takes the search flags', async () => {
  const { name, url, urls } = await suite.mailbox([plainMessage('unread')]);
  await suite.server.append(name, plainMessage('read'), { flags: ['\\Seen'] });
  expect((await jsonOutput(['read', '--unseen', url])).map(({ url }) => url)).toEqual(urls);
});

test.each([
  [['-X', 'UID STORE 1 +FLAGS \\Seen'], /use "imap-url flag"/],
  [['--request', 'search unseen'], /use "imap-url list"/],
  [['-XLOGIN joe hunter2'], /use a subcommand/],
])("curl's %j names what to use instead", async (args, advice) => {
  expect((await fails([...args, suite.server.url], 2, advice)).stderr).not.toContain('hunter2');
});
