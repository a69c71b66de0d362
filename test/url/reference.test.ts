import { formatImapUrl, parseImapUrl } from 'imap-url/url';
import { expect, test } from 'vitest';
import { failure } from '../support/suite.js';

const S = 'imap://joe;AUTH=GSSAPI@h:1143';
const PART = `${S}/a/b;UIDVALIDITY=7/;UID=20/;SECTION=1.2`;

test.each([
  ['', PART],
  ['//other/x', 'imap://other/x'],
  ['/x?ALL', `${S}/x?ALL`],
  ['/', `${S}/`],
  ['/foo/;UID=20/..', `${S}/foo`],
  ['/../x/./y', `${S}/x/y`],
  ['imap://other/x', 'imap://other/x'],
])('the reference %j needs only a base, and inherits the login with the server', (reference, expected) => {
  expect(formatImapUrl(parseImapUrl(reference, { base: PART, strict: true }))).toBe(expected);
  expect(formatImapUrl(parseImapUrl(reference, { base: parseImapUrl(PART) }))).toBe(expected);
});

test.each([
  [';section=1.4', PART, `${S}/a/b;UIDVALIDITY=7/;UID=20/;SECTION=1.4`],
  [';PARTIAL=1.2', PART, `${PART}/;PARTIAL=1.2`],
  [';UID=21', PART, `${S}/a/b;UIDVALIDITY=7/;UID=21`],
  [';UID=20', `${S}/a/b?SEEN`, `${S}/a/b/;UID=20`],
  [';SECTION=2', `${S}/a/;UID=20;URLAUTH=anonymous:internal:${'a'.repeat(32)}`, `${S}/a/;UID=20/;SECTION=2`],
  ['c', `${S}/a/b`, `${S}/a/c`],
  ['c', `${S}/a/b/`, `${S}/a/b/c`],
  ['c', S, `${S}/c`],
  ['../../c/;UID=1', PART, `${S}/a/c/;UID=1`],
  ['?SEEN', `${S}/a?UNSEEN`, `${S}/a?SEEN`],
  ['..;UIDVALIDITY=385759045/;UID=20', `${S}/a/b`, `${S}/a%2F%2E%2E;UIDVALIDITY=385759045/;UID=20`],
])('the relative path %j against %s is refused unless asked for', async (reference, base, expected) => {
  await failure(() => parseImapUrl(reference, { base }), 'INVALID_URL', /relativePaths: true/);
  expect(formatImapUrl(parseImapUrl(reference, { base, relativePaths: true }))).toBe(expected);
});

test('a network-path reference keeps implicit TLS', () => {
  expect(parseImapUrl('//other/x', { base: 'imaps://h/' })).toMatchObject({ secure: true, port: 993 });
  expect(parseImapUrl('//other/x', { base: 'imap://h:993/' })).toMatchObject({ secure: true, port: 993 });
});

test('an error tells a wrong base from a wrong reference', async () => {
  await failure(() => parseImapUrl('/x', { base: 'imap://h/;' }), 'INVALID_URL', /^The base is wrong/);
  await failure(() => parseImapUrl('/x%', { base: PART }), 'INVALID_URL', /at character 3: /);
});
