import { expect, test } from 'vitest';
import { bodyReply, CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure } from '../support/suite.js';

const row = { ...CREDENTIALS, port: null, accessToken: null, authzid: null, mechanisms: null };
const answer = (line) => (line.startsWith('UID FETCH') ? bodyReply(5, 'Hello') : undefined);

test.each([
  ['as it is', row],
  ['from a function', () => row],
  ['with a token in place of a password', { ...row, password: null, accessToken: 'token' }],
])('null is an absent field in a row of credentials %s', async (_, credentials) => {
  const greeting = '* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN AUTH=XOAUTH2] Ready';
  const { resolve, commands } = await scripted(answer, { credentials, greeting });
  expect(String(await resolve('/INBOX/;UID=5'))).toBe('Hello');
  expect(commands[0]).toMatch(credentials.accessToken ? /^AUTHENTICATE XOAUTH2/ : /^AUTHENTICATE PLAIN/);
});

test('a row whose user is null is refused, and nothing is sent', async () => {
  const server = await scripted(answer);
  await failure(
    server.resolve('/INBOX', { credentials: { ...row, user: null } }),
    'INVALID_OPTION',
    /user is required/,
  );
  expect(server.connections).toBe(0);
});
