const library = require('imap-url');
const { startDovecot, waitForImapUrl } = require('imap-url/testing');
const { ImapUrlError } = require('imap-url/url');
const { createTransport } = require('nodemailer');
const calls = require('./calls.cjs');

test('the library', () => calls(library), 60_000);

test('the kit', async () => {
  const server = await startDovecot({ smtp: true });
  await createTransport(server.smtp).sendMail({ from: 'app@example.org', to: 'alice@example.org', text: 'Sent' });
  const url = await waitForImapUrl(`${server.url}/INBOX`, server.options);
  expect((await library.readImapUrl(url, server.options)).text).toContain('Sent');
  await expect(waitForImapUrl(url)).rejects.toBeInstanceOf(ImapUrlError);
  await server.stop();
}, 60_000);
