import { formatImapUrl, parseImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { withRfcScheme } from '../../src/url/serialize.js';
import { scripted } from '../support/scripted.js';
import { COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { failure, readAll, useServer } from '../support/suite.js';

// Dovecot can serve a signed URL only to its owner. test/interop/urlauth.test.ts has the other callers, on Cyrus.
const suite = useServer({ urlauth: true });
const access = 'user+alice';

test('a signed URL resolves, streams, and goes to URLFETCH as it is', async () => {
  const { urls } = await suite.mailbox([fixture('mime/nested.eml')], 'Entwürfe & more');
  const expires = new Date('2099-01-31T12:00:00.500Z');
  const signed = await suite.resolver.sign(`${urls[0]}/;SECTION=3.1`, { access, expires });
  expect(signed.replace(/[0-9a-f]{32,}$/, 'T')).toBe(
    `${urls[0]}/;SECTION=3.1;EXPIRE=2099-01-31T12:00:00Z;URLAUTH=user+alice:internal:T`,
  );
  expect(formatImapUrl(JSON.parse(JSON.stringify(parseImapUrl(signed))))).toBe(signed);
  suite.proxy.reset();
  expect((await suite.resolver.resolve(signed)).toString()).toBe('Inner text.');
  expect(suite.proxy.commands()).toEqual(['UNSELECT', `URLFETCH "${signed}"`]);
  expect((await readAll(suite.resolver.stream(signed))).toString()).toBe('Inner text.');
  await failure(suite.resolver.resolve(signed, { maxBytes: 5 }), 'TOO_LARGE');
});

test('a URL that another client signed in its own spelling is sent in that spelling', async () => {
  const { url } = await suite.mailbox([plainMessage('a')]);
  const admin = await suite.server.admin();
  let signed;
  const untagged = { GENURLAUTH: (line) => (signed = line.attributes[0].value.toString()) };
  const rump = { type: 'STRING', value: `${url}/;uid=2;urlauth=user+alice` };
  (await admin.exec('GENURLAUTH', [rump, { type: 'ATOM', value: 'INTERNAL' }], { untagged })).next();
  for (const each of [signed, ` <${signed}>\n`, parseImapUrl(signed), new URL(signed)]) {
    expect(await suite.resolver.resolve(each)).toEqual(plainMessage('a'));
  }
});

test.each([
  ['2', COUNTING_BYTES, true],
  ['4.1', Buffer.from('one = 1'), false],
])('signed section %s is decoded, by URLAUTH=BINARY where that is exact', async (section, bytes, binary) => {
  const { urls } = await suite.mailbox([fixture('mime/nested.eml')]);
  const signed = await suite.resolver.sign(`${urls[0]}/;SECTION=${section}`, { access });
  expect(await suite.resolver.resolve(signed, { decode: true })).toEqual(bytes);
  expect(suite.proxy.wire().includes('" BINARY)')).toBe(binary);
});

test('an altered URL is denied, and an expired one is not even sent', async () => {
  const { urls } = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
  const signed = await suite.resolver.sign(urls[0], { access, expires: '2099-01-01T00:00:00Z' });
  const altered = [
    signed.replace('UID=2', 'UID=3'),
    signed.replace('2099', '2098'),
    signed.replace(/.$/, (digit) => (digit === '0' ? '1' : '0')),
  ];
  for (const url of altered) await failure(suite.resolver.resolve(url), 'URLAUTH_DENIED', /revoked, altered/);
  suite.proxy.reset();
  await failure(suite.resolver.resolve(signed.replace('2099', '2001')), 'URLAUTH_EXPIRED', /expired at 2001/);
  await failure(suite.resolver.resolve(signed.replace(/:internal.*/, '')), 'INVALID_URL', /no token/);
  await failure(suite.resolver.resolve(signed, { credentials: [] }), 'URLAUTH_DENIED', /needs a login/);
  expect(suite.proxy.wire()).toBe('');
});

test("revoking takes one mailbox's URLs, or all of the user's", async () => {
  const boxes = [await suite.mailbox([plainMessage('a')]), await suite.mailbox([plainMessage('b')])];
  const { sign, resolve, revoke } = suite.resolver;
  const signed = [await sign(boxes[0].urls[0], { access }), await sign(boxes[1].urls[0], { access })];
  expect(await resolve(signed[0])).toEqual(plainMessage('a'));
  await revoke(boxes[0].url);
  await failure(resolve(signed[0]), 'URLAUTH_DENIED');
  expect(await resolve(signed[1])).toEqual(plainMessage('b'));
  await revoke(suite.server.url);
  await failure(resolve(signed[1]), 'URLAUTH_DENIED');
});

test('only what exists is signed, and only with sound arguments', async () => {
  const { url, urls } = await suite.mailbox([plainMessage('a')]);
  const { sign, revoke } = suite.resolver;
  await failure(sign(`${url}/;UID=3`, { access }), 'MESSAGE_NOT_FOUND');
  await failure(sign(`${urls[0]}/;SECTION=2`, { access }), 'PART_NOT_FOUND');
  await failure(sign(url, { access }), 'INVALID_URL', /message URL/);
  await failure(sign(urls[0]), 'INVALID_OPTION', /access must be/);
  await failure(sign(urls[0], { access: 'user' }), 'INVALID_OPTION', /access must be/);
  await failure(sign(urls[0], { access, expires: new Date(NaN) }), 'INVALID_OPTION', /expires must be/);
  await failure(revoke(urls[0]), 'INVALID_URL', /mailbox or server URL/);
  await failure(revoke(`${url}-not`), 'MAILBOX_NOT_FOUND');
});

test('a server without URLAUTH is UNSUPPORTED', async () => {
  const server = await scripted((line) => {
    if (line === 'CAPABILITY') return ['* CAPABILITY IMAP4rev1', '$ OK'];
    if (line.includes('FETCH'))
      return ['* 1 FETCH (UID 1 BODYSTRUCTURE ("text" "plain" NIL NIL NIL "7bit" 0 0))', '$ OK'];
  });
  await failure(
    server.resolve(`/a/;UID=1;URLAUTH=authuser:internal:${'a'.repeat(32)}`),
    'UNSUPPORTED',
    /not offer URLAUTH/,
  );
  await failure(server.resolver.sign(`${server.url}/a/;UID=1`, { access }), 'UNSUPPORTED', /not offer URLAUTH/);
  await failure(server.resolver.revoke(server.url), 'UNSUPPORTED', /not offer URLAUTH/);
});

test("a URL with implicit TLS on port 993 can be put in RFC 5092's own scheme", () => {
  expect(withRfcScheme('imaps://a@[::1]/x:1/;UID=1')).toBe('imap://a@[::1]:993/x:1/;UID=1');
  expect(withRfcScheme('imaps://a@h:1993/x/;UID=1')).toBe('imaps://a@h:1993/x/;UID=1');
});
