import { planImapUrl } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { planFetch, sectionItem } from '../../src/plan/fetch.js';
import { failure } from '../support/suite.js';

const U = 'imap://alice@localhost';
const REMOTE = 'imap://alice@mail.example.org/';
const TOKEN = 'ab'.repeat(16);
const credentials = { host: 'mail.example.org', user: 'alice', password: 'secret' };
const texts = (url, capabilities, more) =>
  planImapUrl(url, { capabilities: capabilities?.split(' '), ...more }).map(({ text }) => text);
const last = (...args) => texts(...args).at(-1);

test('a plan is plain data', () => {
  expect(planImapUrl('imap://joe@mail.example.org/INBOX/;UID=20/;SECTION=1.2/;PARTIAL=0.1024')).toStrictEqual([
    { command: 'STARTTLS', text: 'STARTTLS' },
    { command: 'CAPABILITY', text: 'CAPABILITY' },
    { command: 'AUTHENTICATE', text: 'AUTHENTICATE PLAIN ***' },
    { command: 'EXAMINE', text: 'EXAMINE INBOX' },
    { command: 'UID FETCH', text: 'UID FETCH 20 BODY.PEEK[1.2]<0.1024>' },
  ]);
});

describe('the login', () => {
  const local = (more) => ({ credentials: { host: 'localhost', user: 'alice', password: 'p', ...more } });
  const ALL = 'AUTH=LOGIN AUTH=PLAIN AUTH=CRAM-MD5 AUTH=DIGEST-MD5 AUTH=SCRAM-SHA-1 AUTH=SCRAM-SHA-256 AUTH=XOAUTH2';
  const AMBIENT = 'AUTH=GSSAPI AUTH=EXTERNAL AUTH=PLAIN';
  test.each([
    ['imap://localhost', 'AUTH=ANONYMOUS AUTH=PLAIN', local(), 'AUTHENTICATE ANONYMOUS'],
    ['imap://localhost', 'AUTH=ANONYMOUS SASL-IR', { anonymousEmail: 'a@b' }, 'AUTHENTICATE ANONYMOUS YUBi'],
    ['imap://localhost', 'AUTH=PLAIN', local(), 'LOGIN anonymous anonymous@imap-url.invalid'],
    ['imap://Anonymous@localhost', 'AUTH=PLAIN', local(), 'LOGIN anonymous anonymous@imap-url.invalid'],
    ['imap://;AUTH=*@localhost', 'AUTH=ANONYMOUS AUTH=PLAIN', local(), 'AUTHENTICATE PLAIN'],
    ['imap://;AUTH=*@localhost', 'AUTH=ANONYMOUS AUTH=PLAIN', { credentials: [] }, 'AUTHENTICATE ANONYMOUS'],
    ['imap://;AUTH=*@localhost', 'AUTH=ANONYMOUS LOGINDISABLED', local(), 'AUTHENTICATE ANONYMOUS'],
    [U, 'IMAP4rev1', local(), 'LOGIN alice ***'],
    [U, 'LITERAL+', local({ password: 'pässword' }), 'LOGIN alice ***'],
    [U, 'AUTH=LOGIN', local(), 'LOGIN alice ***'],
    [U, 'AUTH=LOGIN LOGINDISABLED SASL-IR', local(), 'AUTHENTICATE LOGIN'],
    [U, ALL, local(), 'AUTHENTICATE PLAIN'],
    [U, 'AUTH=CRAM-MD5 AUTH=SCRAM-SHA-256', local(), 'LOGIN alice ***'],
    [U, 'AUTH=CRAM-MD5 AUTH=SCRAM-SHA-256 LOGINDISABLED', local(), 'AUTHENTICATE SCRAM-SHA-256'],
    [REMOTE.replace('imap', 'imaps'), ALL, { credentials }, 'AUTHENTICATE PLAIN'],
    [REMOTE, ALL, { credentials, allowCleartext: true }, 'AUTHENTICATE SCRAM-SHA-256'],
    [U, ALL, local({ accessToken: 't' }), 'AUTHENTICATE XOAUTH2'],
    [U, ALL, local({ mechanisms: ['plain', 'CRAM-MD5'] }), 'AUTHENTICATE PLAIN'],
    [U, 'AUTH=CRAM-MD5 AUTH=PLAIN', local({ user: 'admin', authzid: 'alice' }), 'AUTHENTICATE PLAIN'],
    [U, AMBIENT, local(), 'AUTHENTICATE PLAIN'],
    [U, AMBIENT, local({ mechanisms: ['GSSAPI', 'PLAIN'] }), 'AUTHENTICATE GSSAPI'],
    ['imap://alice;AUTH=LOGIN@localhost', ALL, local(), 'AUTHENTICATE LOGIN'],
    ['imap://alice;AUTH=X-OWN@localhost', undefined, {}, 'AUTHENTICATE X-OWN ***'],
  ])('of %s under %s with %j is %s', (url, capabilities, options, expected) => {
    expect(texts(url, capabilities, options)).toEqual([expected, 'LIST "" "*"']);
  });

  test.each([
    ['imap://localhost', 'LOGINDISABLED AUTH=PLAIN', {}, 'AUTH_UNSUPPORTED', /no anonymous login/],
    ['imap://;AUTH=ANONYMOUS@localhost', 'AUTH=PLAIN', {}, 'AUTH_UNSUPPORTED', /no anonymous login/],
    [U, 'LOGINDISABLED', local(), 'AUTH_UNSUPPORTED', /offers no SASL mechanism/],
    [U, 'LOGINDISABLED STARTTLS', { ...local(), starttls: 'never' }, 'TLS_REQUIRED', /before STARTTLS/],
    [U, 'AUTH=PLAIN', { ...local(), starttls: 'required' }, 'TLS_REQUIRED', /does not offer STARTTLS/],
    [U, 'AUTH=PLAIN', local({ password: undefined }), 'CREDENTIALS_REQUIRED', /add a password/],
    [U, 'AUTH=PLAIN', local({ user: 'bob' }), 'CREDENTIALS_REQUIRED', /the user alice/],
    [U, 'AUTH=PLAIN', local({ authzid: 'bob' }), 'CREDENTIALS_REQUIRED', /the user alice/],
    [
      'imap://alice;AUTH=CRAM-MD5@localhost',
      'AUTH=PLAIN',
      local(),
      'AUTH_UNSUPPORTED',
      /not offer CRAM-MD5; it offers PLAIN/,
    ],
    [
      'imap://alice;AUTH=PLAIN@localhost',
      ALL,
      local({ mechanisms: ['SCRAM-SHA-256'] }),
      'CREDENTIALS_REQUIRED',
      /no PLAIN/,
    ],
    ['imap://;AUTH=GSSAPI@localhost', AMBIENT, local(), 'CREDENTIALS_REQUIRED', /no GSSAPI login/],
    ['imap://alice:p;AUTH=EXTERNAL@localhost', AMBIENT, local(), 'CREDENTIALS_REQUIRED', /no EXTERNAL login/],
    ['imap://;AUTH=GSSAPI@evil.example', AMBIENT, local({ mechanisms: ['GSSAPI'] }), 'CREDENTIALS_REQUIRED', /evil/],
  ])('of %s under %s with %j is refused', async (url, capabilities, options, code, reason) => {
    await failure(() => texts(url, capabilities, options), code, reason);
  });
});

describe('cleartext off loopback', () => {
  test.each(['AUTH=PLAIN', 'AUTH=LOGIN LOGINDISABLED', 'IMAP4rev1', 'AUTH=XOAUTH2', 'AUTH=OAUTHBEARER'])(
    'carries no secret under %s without allowCleartext',
    async (capabilities) => {
      const options = { credentials: { ...credentials, accessToken: 't' } };
      await failure(() => texts(REMOTE, capabilities, options), 'TLS_REQUIRED', /allowCleartext/);
      expect(texts(REMOTE, capabilities, { ...options, allowCleartext: true })).toHaveLength(2);
      expect(texts(REMOTE.replace('imap', 'imaps'), capabilities, options)).toHaveLength(2);
    },
  );

  test("carries no URL's password and no URLAUTH token", async () => {
    await failure(() => texts('imap://a:b@mail.example.org', 'AUTH=PLAIN'), 'TLS_REQUIRED', /unencrypted/);
    const signed = `${REMOTE}a/;UID=1;URLAUTH=anonymous:internal:${TOKEN}`;
    await failure(() => texts(signed, 'URLAUTH', { credentials: [] }), 'TLS_REQUIRED', /unencrypted/);
  });

  test('is judged by where connectTo leads', async () => {
    const options = {
      credentials: { ...credentials, host: 'localhost' },
      connectTo: { 'localhost:143': 'a.example:143' },
    };
    await failure(() => texts(U, 'AUTH=PLAIN', options), 'TLS_REQUIRED', /unencrypted/);
  });

  test('is upgraded where the server offers it, and then LOGINDISABLED is lifted', () => {
    expect(texts(REMOTE, 'STARTTLS LOGINDISABLED', { credentials })).toEqual([
      'STARTTLS',
      'CAPABILITY',
      'LOGIN alice ***',
      'LIST "" "*"',
    ]);
  });
});

test.each([
  ['(old)', '"(old)"'],
  ['a%22b%5Cc', '"a\\"b\\\\c"'],
  ['50%25*', '"50%*"'],
  ['R%26D', 'R&-D'],
  ['Entw%C3%BCrfe', 'Entw&APw-rfe'],
  ['user/bob', 'user/bob'],
  ['nil', '"nil"'],
  ['x%7B5%7D', '"x{5}"'],
])('the mailbox %s goes out as %s', (name, wire) => {
  expect(texts(`${U}/${name}`).slice(1)).toEqual([`EXAMINE ${wire}`, 'UID SEARCH ALL']);
});

test.each([
  ['FROM%20bob', 'LITERAL+', 'FROM bob'],
  ['SINCE%201-Feb-2024', 'LITERAL+', 'SINCE 1-Feb-2024'],
  [' OR  ( SEEN ) TO "a\\"b" ', 'LITERAL+', 'OR (SEEN) TO "a\\"b"'],
  ['SUBJECT%20%22caf%C3%A9%22', 'LITERAL+', 'CHARSET UTF-8 SUBJECT {5+}\r\ncafé'],
  ['SUBJECT café', 'LITERAL-', 'CHARSET UTF-8 SUBJECT {5+}\r\ncafé'],
  ['charset UTF-8 SUBJECT {5+}%0D%0Acafé', 'IMAP4rev1', 'charset UTF-8 SUBJECT {5}\r\ncafé'],
  ['TO {1+}%0D%0A%E9', 'LITERAL+', 'TO {1+}\r\n\udce9'],
  [`TO {4097+}%0D%0A${'a'.repeat(4097)}`, 'LITERAL-', `TO {4097}\r\n${'a'.repeat(4097)}`],
])('search %#: %.40s', (search, capabilities, wire) => {
  expect(last(`${U}/a?${search}`, capabilities)).toBe(`UID SEARCH ${wire}`);
});

test.each(['{15+}%0D%0AX DELETE Drafts', '{1+}%0D%0AX DELETE Drafts', '{8+}%0D%0A%0D%0AX NOOP'])(
  'a literal that could be read as a command waits for the server: %s',
  (literal) => {
    expect(last(`${U}/a?BODY ${literal}`, 'LITERAL+')).toMatch(/^UID SEARCH BODY \{\d+\}\r\n/);
  },
);

test.each([
  ['/;UID=5', {}, 'UID FETCH 5 BODY.PEEK[]'],
  ['/;UID=5/;PARTIAL=5', { maxBytes: 99 }, 'UID FETCH 5 (BODY.PEEK[]<0.3> BODY.PEEK[]<5.4194304>)'],
  ['/;UID=5/;SECTION=1.header.fields("From" "a]")', {}, 'UID FETCH 5 BODY.PEEK[1.HEADER.FIELDS (From "a]")]'],
  ['/;UID=5/;SECTION=2', { decode: true }, 'UID FETCH 5 (BODYSTRUCTURE BODY.PEEK[2]<0.4194304>)'],
  ['/;MAILINDEX=3', {}, 'FETCH 3:3 UID'],
  [`/;uid=5;urlauth=authuser:internal:${TOKEN}`, {}, `URLFETCH "${U}/a/;uid=5;urlauth=authuser:internal:***"`],
])('the message %s with %j ends in %s', (path, options, expected) => {
  expect(last(`${U}/a${path}`, undefined, options)).toBe(expected);
});

test('a token is masked wherever the URL goes on after it', () => {
  expect(last(`${U}/a/;UID=5;URLAUTH=authuser:internal:${TOKEN}/x/..`)).toMatch(/:internal:\*\*\*\/x/);
});

test('UID sets are ascending, and split to keep each line within 1,000 bytes', () => {
  const uids = Array.from({ length: 900 }, (_, index) => 4_000_000_000 - index * 2);
  const steps = planFetch([...uids, 3, 1, 2], [sectionItem('BODY.PEEK', '', { offset: 0, length: 65_536 })]);
  expect(Math.max(...steps.map(({ text }) => `FFFFFFFF ${text}\r\n`.length))).toBeLessThanOrEqual(1000);
  expect(steps.map(({ text }) => text.split(' ')[2]).join()).toBe(['1:3', ...uids.reverse()].join());
});
