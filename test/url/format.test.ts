import { formatImapUrl, parseImapUrl } from 'imap-url/url';
import { expect, test } from 'vitest';
import { decodeMailboxName, encodeMailboxName } from '../../src/url/mailbox-name.js';
import { failure } from '../support/suite.js';

const TOKEN = 'ab'.repeat(16);

// Users store these, so each must keep its meaning in every release.
test.each([
  [{ host: 'H' }, 'imap://h/'],
  [{ host: '::1', port: 993 }, 'imaps://[::1]/'],
  [{ host: 'h', secure: true, port: 1993, user: 'a@b', mechanism: '*' }, 'imaps://a%40b;AUTH=*@h:1993/'],
  [{ host: 'h', mailbox: 'a/../b' }, 'imap://h/a%2F%2E%2E%2Fb'],
  [{ host: 'h', mailbox: './a/.' }, 'imap://h/%2E%2Fa%2F%2E'],
  [{ host: 'h', mailbox: '/lead' }, 'imap://h/%2Flead'],
  [{ host: 'h', mailbox: 'trail/', uid: 1 }, 'imap://h/trail%2F/;UID=1'],
  [{ host: 'h', mailbox: 'x;y?z#%' }, 'imap://h/x%3By%3Fz%23%25'],
  [{ host: 'h', mailbox: 'fetch>UID>/INBOX>1' }, 'imap://h/%66etch%3EUID%3E/INBOX%3E1'],
  [
    { host: 'h', mailbox: '台北', uidValidity: 7, search: 'TO "é"' },
    'imap://h/%E5%8F%B0%E5%8C%97;UIDVALIDITY=7?TO%20%22%C3%A9%22',
  ],
  [
    {
      host: 'h',
      mailbox: 'a',
      uid: 2,
      section: '1',
      partial: { offset: 0, length: 9 },
      urlauth: { access: 'user+a:b' },
    },
    'imap://h/a/;UID=2/;SECTION=1/;PARTIAL=0.9;URLAUTH=user+a%3Ab',
  ],
])('%j is written %s, which parses back, through a URL object too', (parts, text) => {
  expect(formatImapUrl(parts)).toBe(text);
  const expected = { ...parts, host: parts.host.toLowerCase() };
  expect(parseImapUrl(text)).toMatchObject(expected);
  expect(parseImapUrl(new URL(text))).toMatchObject(expected);
});

test('a signed URL keeps its spelling until a part changes', () => {
  const text = `IMAP://joe@Example.com:143/inbox/;uid=20;urlauth=anonymous:internal:${TOKEN}`;
  expect(formatImapUrl(parseImapUrl(text))).toBe(text);
  expect(formatImapUrl({ ...parseImapUrl(text) })).toBe(text);
  expect(formatImapUrl({ ...parseImapUrl(text), uid: 21 })).toContain('/INBOX/;UID=21;URLAUTH=');
});

test.each([
  [{}, /host is not a host/],
  [{ host: 'h/x' }, /host is not a host/],
  [{ host: 'h', port: 993, secure: false }, /secure must be true/],
  [{ host: 'h', mailbox: '' }, /mailbox must be a string/],
  [{ host: 'h', mailbox: 'a\r\nb' }, /line break/],
  [{ host: 'h', mailbox: 'a', uid: '1/;SECTION=2' }, /uid must be a whole number/],
  [{ host: 'h', mailbox: 'a', uid: 0 }, /from 1 to/],
  [{ host: 'h', mailbox: 'a', uid: 1, search: 'ALL' }, /takes no search/],
  [{ host: 'h', mailbox: 'a', search: 'ALL\r\nX1 NOOP' }, /line break/],
  [{ host: 'h', uid: 1 }, /mailbox name is missing/],
  [{ kind: 'message', host: 'h', mailbox: 'a' }, /kind is not "mailbox"/],
])('%j makes no URL', async (parts, reason) => {
  await failure(() => formatImapUrl(parts), 'INVALID_URL', reason);
});

test.each([
  ['~peter/日本語/台北', '~peter/&ZeVnLIqe-/&U,BTFw-'],
  ['R&D', 'R&-D'],
  ['Entwürfe', 'Entw&APw-rfe'],
  ['📬\t', '&2D3c7AAJ-'],
])('%s is %s in modified UTF-7', (name, encoded) => {
  expect(encodeMailboxName(name)).toBe(encoded);
  expect(decodeMailboxName(encoded)).toBe(name);
});

test.each([
  ['R&D', 'R&D'],
  ['&AEE-', 'A'],
  ['&A-', '&A-'],
  ['&2D0-', '&2D0-'],
  ['R&Dev-x', 'R&Dev-x'],
  ['é', 'é'],
])('%s, which is not modified UTF-7, is read as %s', (written, name) => {
  expect(decodeMailboxName(written)).toBe(name);
  expect(encodeMailboxName(name)).not.toBe(written);
});
