import { expect, test } from 'vitest';
import { run } from '../support/servers/run.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ kind: 'dovecot', mechanisms: ['PLAIN', 'GSSAPI'] });

test('a GSSAPI login fails if the server says OK without its proof', async () => {
  suite.proxy.tamper = (chunk, { client, tag }) =>
    client.write(String(chunk).startsWith('+') ? `${tag} OK Trust me\r\n` : chunk);
  const credentials = { host: 'minbari.example.org', user: 'lennier', mechanisms: ['GSSAPI'] };
  // The Kerberos library reads its environment natively, so the login runs in a process of its own.
  const input = `
    import { resolveImapUrl } from 'imap-url';
    const options = ${JSON.stringify({ connectTo: suite.options.connectTo, credentials })};
    await resolveImapUrl('imap://lennier@minbari.example.org/', options).catch((error) => console.log(error.code, error.message));`;
  const output = await run([process.execPath, '--input-type=module'], { input, env: suite.server.kerberos.env });
  expect(output).toMatch(/^AUTH_FAILED .*gave no proof/);
  expect(suite.proxy.wire()).not.toContain('LIST');
});
