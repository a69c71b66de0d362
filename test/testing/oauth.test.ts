import { startDovecot } from 'imap-url/testing';
import { expect, onTestFinished, test } from 'vitest';
import { failure, testResolver } from '../support/suite.js';

test("with oauth, the server takes its own tokens, and neither an expired one nor another user's", async () => {
  const server = await startDovecot({ oauth: true, smtp: true, tls: false, users: { ann: 'a', bob: 'b' } });
  onTestFinished(() => server.stop());
  const { count } = testResolver(server.options);
  const countBy = (accessToken) =>
    count(`${server.url}/INBOX`, { credentials: { host: 'localhost', user: 'ann', accessToken } });

  expect([await countBy(server.accessToken('ann')), await count(`${server.url}/INBOX`)]).toEqual([0, 0]);
  const refused = [server.accessToken('ann', { expiresIn: -60 }), server.accessToken('bob')];
  await Promise.all(refused.map((token) => failure(countBy(token), 'AUTH_FAILED')));
});

test('oauth is refused beside running', async () => {
  await failure(startDovecot({ oauth: true, running: { address: '127.0.0.1:1' } }), 'INVALID_OPTION', /oauth needs/);
});
