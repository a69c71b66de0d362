import { fetchImapUrl, imapErrorResponse, resolveImapUrl } from 'imap-url';
import { expect, test } from 'vitest';

// Each call fails before it would connect.
const MESSAGE = 'imap://joe@127.0.0.1:1/INBOX/;UID=1';
const broken = () => {
  throw new Error('The database is down');
};

test.each([
  ['throws', broken, 503],
  ['has none for the account', () => undefined, 403],
])('a credentials function that %s gives a response that names only the code', async (_, credentials, status) => {
  const error = await resolveImapUrl(MESSAGE, { credentials }).catch((thrown) => thrown);
  expect(error.account).toContain('joe');
  for (const response of [await fetchImapUrl(MESSAGE, { credentials }), imapErrorResponse(error)]) {
    expect([response.status, await response.text()]).toEqual([status, 'CREDENTIALS_REQUIRED']);
    expect([...response.headers].join()).not.toMatch(/joe|127\.0\.0\.1|database/);
  }
});
