// The server is never stopped, so this ends only if the kit lets it.
import { resolveImapUrl } from 'imap-url';
import { startDovecot, waitForImapUrl } from 'imap-url/testing';
import { createTransport } from 'nodemailer';

const server = await startDovecot({ smtp: true });
await createTransport(server.smtp).sendMail({ from: 'app@example.org', to: 'alice@example.org', text: 'Sent' });
const url = await waitForImapUrl(`${server.url}/INBOX`, server.options);

const again = await startDovecot({ running: { address: `127.0.0.1:${server.port}` } });
process.stdout.write(await resolveImapUrl(`${again.url}${new URL(url).pathname}/;SECTION=TEXT`, again.options));
