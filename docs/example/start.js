import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { describeImapAccount } from 'imap-url';
import { startDovecot } from 'imap-url/testing';
import { createWebmail } from './backend.js';
import { addSampleMail, createSenderSite, sample } from './sample-mail.js';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

const dovecot = await startDovecot({ mailboxes: ['Archive', 'Sent', 'Trash'] });
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => dovecot.stop().then(() => process.exit()));
await addSampleMail(dovecot, `http://${await listen(createSenderSite())}`);

// A real webmail checks the login like this when its user signs in, and then starts a session.
const { credentials, tls } = dovecot.options;
await describeImapAccount(dovecot.url, { credentials, tls });

// A real webmail looks up that session here. This one signs in every visitor, so it checks the Host header: else a
// site that points its own name at 127.0.0.1 would count as the same origin.
const authenticate = ({ headers }) => (headers.host === host ? { url: dovecot.url, credentials } : undefined);
const host = await listen(createWebmail(authenticate, { allowHosts: [dovecot.host], tls }));

console.log(`The webmail is at http://${host}/\nPress Enter to get a new mail, and Ctrl-C to stop.`);
for await (const line of createInterface({ input: process.stdin })) {
  await dovecot.append('INBOX', sample('Terminal', 'New mail', line || 'This came without a reload.'));
}
