import { expect, test } from 'vitest';
import { fixture, plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const suite = useServer({ kind: 'cyrus' });
const as = (user, password = suite.server.passwords[user] ?? 'guest@example.org') => ({
  credentials: { host: 'localhost', user, password },
});

// RFC 5092 section 6.1.2. The owner is alice.
test.each([
  ['user+bob', { named: true, other: false, submit: false, anonymous: false }],
  ['submit+bob', { named: false, other: false, submit: true, anonymous: false }],
  ['authuser', { named: true, other: true, submit: true, anonymous: false }],
  ['anonymous', { named: true, other: true, submit: true, anonymous: true }],
])('%s admits %j', async (access, expected) => {
  const signed = await suite.resolver.sign((await suite.mailbox([plainMessage('a')])).urls[0], { access });
  const admits = (options) =>
    suite.resolver.resolve(signed, options).then(
      (bytes) => bytes.equals(plainMessage('a')) || 'other bytes',
      ({ code }) => (code === 'URLAUTH_DENIED' ? false : code),
    );
  const anonymous = await admits({ credentials: [] });
  expect({
    named: await admits(as('bob')),
    other: await admits(as('john')),
    submit: await admits(as('submit')),
    anonymous,
  }).toEqual(expected);

  // Without credentials the library denies by itself. Here the server judges a real anonymous login.
  suite.proxy.reset();
  const login = { credentials: { ...as('anonymous').credentials, mechanisms: ['LOGIN'] } };
  expect(await admits(login)).toBe(expected.anonymous);
  expect(suite.proxy.commands()).toEqual(
    expect.arrayContaining(['LOGIN anonymous guest@example.org', `URLFETCH "${signed}"`]),
  );
});

test('of several credentials, the access identifier picks who logs in', async () => {
  const { urls } = await suite.mailbox([plainMessage('a')]);
  const credentials = ['alice', 'bob', 'submit'].map((user) => as(user).credentials);
  for (const access of ['user+bob', 'submit+bob']) {
    expect(await suite.resolver.resolve(await suite.resolver.sign(urls[0], { access }), { credentials })).toEqual(
      plainMessage('a'),
    );
  }
});

test('another user is refused a revoked URL', async () => {
  const { url, urls } = await suite.mailbox([plainMessage('a')]);
  const signed = await suite.resolver.sign(urls[0], { access: 'authuser' });
  await suite.resolver.resolve(signed, as('bob'));
  await suite.resolver.revoke(url);
  await failure(suite.resolver.resolve(signed, as('bob')), 'URLAUTH_DENIED');
});

test('a signed part is served over HTTP to those whom it admits', async () => {
  const { urls } = await suite.mailbox([fixture('mime/nested.eml')]);
  const signed = await suite.resolver.sign(`${urls[0]}/;SECTION=1.2`, { access: 'user+bob' });
  const response = await suite.resolver.fetch(signed, { ...as('bob'), headers: { range: 'bytes=1-3' } });
  expect([response.status, response.headers.get('content-type').split(';')[0]]).toEqual([206, 'image/png']);
  expect(Buffer.from(await response.arrayBuffer())).toEqual(Buffer.from('PNG'));
  const headers = { 'if-none-match': response.headers.get('etag') };
  expect((await suite.resolver.fetch(signed, { ...as('bob'), headers })).status).toBe(304);
  expect((await suite.resolver.fetch(signed, { ...as('john'), headers })).status).toBe(403);
});
