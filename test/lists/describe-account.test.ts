import { formatImapUrl, parseImapUrl } from 'imap-url';
import { beforeAll, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';

const QUOTA = `mail_plugins = quota
protocol imap {
mail_plugins = quota imap_quota
}
plugin {
quota = count
quota_vsizes = yes
quota_rule = *:storage=5M
}`;
const suite = useServer({ kind: 'dovecot', fixtures: false, config: QUOTA });
let sent;
beforeAll(async () => {
  sent = await suite.mailbox([plainMessage('large', 100 * 1024)], 'Gesendet');
});

test('an account is described in one round trip, each time anew', async () => {
  const { describeAccount } = suite.resolver;
  const { url } = suite.server;
  const account = await describeAccount(url);
  expect(account).toEqual({
    capabilities: expect.arrayContaining(['IMAP4REV1', 'MOVE', 'QUOTA']),
    prefix: '',
    delimiter: '/',
    roles: { inbox: `${url}/INBOX`, sent: sent.url },
    quota: { used: 100 * 1024, limit: 5 * 2 ** 20 },
  });
  suite.proxy.reset();
  expect(await describeAccount(url)).toEqual(account);
  expect(suite.proxy.roundTrips).toBe(1);
});

test('it checks a login, and takes only a server URL', async () => {
  const credentials = { host: 'localhost', user: 'alice', password: 'wrong' };
  await failure(suite.resolver.describeAccount(suite.server.url, { credentials }), 'AUTH_FAILED');
  await failure(suite.resolver.describeAccount(sent.url), 'INVALID_URL', /takes a server URL/);
});

async function describeScripted(capabilities, replies) {
  const answers = {
    CAPABILITY: [`* CAPABILITY IMAP4rev1 ${capabilities}`, '$ OK'],
    LIST: ['* LIST () "." INBOX', '$ OK'],
    ...replies,
  };
  const server = await scripted((line) => answers[line.split(' ')[0]]);
  return server.resolver.describeAccount(server.url);
}

test.each([
  ['', {}, { prefix: '', delimiter: '.' }],
  ['NAMESPACE', { NAMESPACE: ['* NAMESPACE NIL NIL (("" "/"))', '$ OK'] }, { prefix: '', delimiter: '.' }],
  ['NAMESPACE', { NAMESPACE: ['$ BAD Unknown'] }, { prefix: '', delimiter: '.' }],
  [
    'NAMESPACE',
    { NAMESPACE: ['* NAMESPACE (("B&APw-ro/" "/")("#mh/" "/")) NIL NIL', '$ OK'] },
    { prefix: 'Büro/', delimiter: '/' },
  ],
  ['QUOTA', { GETQUOTAROOT: ['$ NO No quota'] }, { quota: undefined }],
  ['QUOTA', { GETQUOTAROOT: ['* QUOTA "" (MESSAGE 1 2)', '* QUOTA a (STORAGE x 2)', '$ OK'] }, { quota: undefined }],
  [
    'QUOTA',
    {
      GETQUOTAROOT: [
        '* QUOTA a (STORAGE 1 9)',
        '* QUOTA b (MESSAGE 1 2 STORAGE 90 92)',
        '* QUOTA c (STORAGE 0 5)',
        '$ OK',
      ],
    },
    { quota: { used: 90 * 1024, limit: 92 * 1024 } },
  ],
])('with the capabilities "%s" and the replies %j, it gives %j', async (capabilities, replies, expected) => {
  const account = await describeScripted(capabilities, replies);
  for (const [key, value] of Object.entries(expected)) expect(account[key]).toEqual(value);
});

test('a passing failure of NAMESPACE is not taken for an empty prefix', async () => {
  const replies = { NAMESPACE: ['$ NO [UNAVAILABLE] Later'] };
  await failure(describeScripted('NAMESPACE', replies), 'SERVER_REFUSED', /NAMESPACE/);
});

test('counts come with UIDVALIDITY and UIDNEXT', async () => {
  const entries = await toArray(suite.resolver.list(suite.server.url, { kind: 'mailbox', counts: true }));
  const { uidValidity, uid } = parseImapUrl(sent.urls[0]);
  expect(entries.find(({ url }) => url === sent.url)).toMatchObject({ messages: 1, uidValidity, uidNext: uid + 1 });
});

test('a list with a kind takes only a URL that gives such entries', async () => {
  const list = (url, kind) => toArray(suite.resolver.list(url, { kind }));
  expect((await list(sent.url, 'message')).map(({ url }) => url)).toEqual(sent.urls);
  await failure(list(sent.url, 'mailbox'), 'INVALID_URL', /a server URL when kind is 'mailbox'/);
  await failure(list(suite.server.url, 'message'), 'INVALID_URL', /a mailbox or search URL when kind is 'message'/);
  await failure(list(sent.url, 'mail'), 'INVALID_OPTION', /kind must be/);
});

test("a parsed server URL with a mailbox's name is that mailbox's URL", () => {
  expect(formatImapUrl({ ...parseImapUrl('imaps://joe@host/'), mailbox: 'Why?' })).toBe('imaps://joe@host/Why%3F');
});
