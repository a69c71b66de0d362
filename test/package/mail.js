import { afterAll, beforeAll } from 'vitest';
import { fixture } from '../support/messages.js';
import { listen } from '../support/proxy.js';
import { startServer } from '../support/servers/index.js';

export const CALLS_PASSED = 'All calls gave what they should.\n';

const JAPANESE = 'Content-Type: text/html; charset=iso-2022-jp\r\n\r\n<p>\x1b$BF|K\\\x1b(B &amp; Co</p>\r\n';

/** The environment that programs/calls.cjs needs. It is filled in once the hooks have run. */
export function useMail() {
  const env = {};
  let server, proxy;
  beforeAll(async () => {
    server = await startServer({ kind: 'dovecot', fixtures: false, tls: true, mechanisms: ['PLAIN', 'SCRAM-SHA-256'] });
    proxy = await listen((socket) => socket.once('data', () => socket.destroy()));
    for (const raw of [fixture('mime/nested.eml'), JAPANESE]) await server.append('INBOX', raw);
    const password = server.passwords.alice;
    env.MAIL = JSON.stringify({
      url: 'imap://alice@minbari.example.org/INBOX/;UID=1',
      proxy: `socks5://127.0.0.1:${proxy.port}`,
      server: {
        credentials: { host: '*.example.org', user: 'alice', password, mechanisms: ['SCRAM-SHA-256'] },
        connectTo: { 'minbari.example.org:143': `127.0.0.1:${server.port}` },
        starttls: 'required',
        tls: server.options.tls,
      },
    });
  });
  afterAll(() => Promise.all([server?.stop(), proxy?.stop()]));
  return env;
}
