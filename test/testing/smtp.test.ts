import { once } from 'node:events';
import { connect } from 'node:net';
import { countImapUrl, resolveImapUrl } from 'imap-url';
import { startDovecot, waitForImapUrl } from 'imap-url/testing';
import { createTransport } from 'nodemailer';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';

const users = { first: 'a', 'ann@example.org': 'b', ann: 'c' };
const raw = Buffer.from('Subject: caf\xe9\r\n\r\n.a dot\r\n.\r\nna\xefve\r\n', 'latin1');
let server;

beforeAll(async () => (server = await startDovecot({ smtp: true, tls: false, users })));
beforeEach(() => server.reset());
afterAll(() => server.stop());

const send = (to, more, content = raw) =>
  createTransport({ ...server.smtp, ...more }).sendMail({ envelope: { from: 'app@example.org', to }, raw: content });
const inboxOf = (user) => `imap://${encodeURIComponent(user)}@localhost:${server.port}/INBOX`;
const counts = () => Promise.all(Object.keys(users).map((user) => countImapUrl(inboxOf(user), server.options)));

test('a message arrives byte for byte', async () => {
  await send('first@example.org');
  expect(await resolveImapUrl(await waitForImapUrl(inboxOf('first'), server.options), server.options)).toEqual(raw);
});

test.each([
  [['Ann@Example.org'], [0, 1, 0]],
  [['ann@example.com'], [0, 0, 1]],
  [['nobody@example.org'], [1, 0, 0]],
  [
    ['ann@example.com', 'ann@example.net', 'x@example.org'],
    [1, 0, 1],
  ],
])('mail to %j is in the INBOXes, %j, once it has been sent', async (to, expected) => {
  await send(to);
  expect(await counts()).toEqual(expected);
});

test('an app may log in, with any password', async () => {
  await send('first@example.org', { auth: { user: 'app', pass: 'anything' } });
  expect(await counts()).toEqual([1, 0, 0]);
});

test('a sender that hangs up in the middle leaves no message', async () => {
  const socket = connect(server.smtp);
  for (const line of ['HELO a', 'MAIL FROM:<a@example.org>', 'RCPT TO:<b@example.org>', 'DATA', 'Subject: half']) {
    await once(socket, 'data');
    socket.write(`${line}\r\n`);
  }
  await once(socket.end().resume(), 'close');
  await send('ann@example.com');
  expect(await counts()).toEqual([0, 0, 1]);
});

test('a message that cannot be stored is refused, and stop() closes the port and its connections', async () => {
  await using other = await startDovecot({ tls: false });
  const front = await startDovecot({ smtp: true, running: { address: `127.0.0.1:${other.port}` }, users: { x: 'y' } });
  await expect(send('x@example.org', front.smtp)).rejects.toThrow(/Authentication failed/);

  const idle = connect(front.smtp);
  await once(idle, 'data');
  await Promise.all([front.stop(), once(idle, 'close')]);
  await expect(send('x@example.org', front.smtp)).rejects.toThrow(/ECONNREFUSED/);
});
