// The promises of docs/security.md on TLS, as far as no other test holds them.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createSecureContext, createServer } from 'node:tls';
import * as internal from '#testing-internals';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { run } from '../support/servers/run.js';
import { failure, testResolver } from '../support/suite.js';

const sandbox = new internal.Sandbox();
let identity;
let pfx;

beforeAll(async () => {
  const { certFile, keyFile } = await internal.createCertificate(sandbox);
  identity = { cert: readFileSync(certFile), key: readFileSync(keyFile) };
  const file = sandbox.path('identity.pfx');
  await run(['openssl', 'pkcs12', '-export', '-in', certFile, '-inkey', keyFile, '-passout', 'pass:', '-out', file]);
  pfx = readFileSync(file);
});
afterAll(() => sandbox.remove());

/** A server with implicit TLS that greets with what `greeting(socket)` gives, and hangs up. Gives its port. */
async function tlsServer(greeting, options) {
  const server = createServer({ ...identity, requestCert: true, rejectUnauthorized: false, ...options }, (socket) =>
    socket.on('error', () => {}).end(`${greeting(socket)}\r\n`),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test.each([
  ['pfx', () => ({ pfx })],
  ['secureContext', () => ({ secureContext: createSecureContext({ ...identity, ca: identity.cert }) })],
])('a client certificate in tls.%s is shown only for a login with an entry', async (_, tls) => {
  const port = await tlsServer((socket) => `* BYE ${'subject' in socket.getPeerCertificate() ? 'Shown' : 'Hidden'}`);
  const { resolve } = testResolver({ tls: { ca: identity.cert, ...tls() }, credentials: CREDENTIALS });
  await failure(resolve(`imaps://alice@127.0.0.1:${port}/`), 'CONNECTION_FAILED', /Shown/);
  for (const login of ['127.0.0.1', 'alice:guess@127.0.0.1', ';AUTH=*@localhost']) {
    await failure(resolve(`imaps://${login}:${port}/`), 'CONNECTION_FAILED', /Hidden/);
  }
});

test.each(['auto', 'never'])('a referral from an imaps:// URL needs TLS too, with starttls %s', async (starttls) => {
  const cleartext = await scripted(() => ['$ OK Done'], { tls: { ca: identity.cert }, starttls });
  const port = await tlsServer(() => `* BYE [REFERRAL ${cleartext.url}/] Elsewhere`);
  await failure(cleartext.resolver.resolve(`imaps://alice@127.0.0.1:${port}/`), 'TLS_REQUIRED', /not offer STARTTLS/);
  expect([cleartext.connections, cleartext.commands]).toEqual([1, []]);
});

test.each([
  [
    'only TLS 1.1',
    { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' },
    {},
    /upgraded to TLS 1.2/,
  ],
  ["another host's certificate", {}, { servername: 'other.example' }, /host name that the certificate is for/],
  ['an unknown CA', {}, { ca: undefined }, /trust its CA/],
])('a server with %s gets the remedy that fits', async (_, options, tls, remedy) => {
  const port = await tlsServer(() => '* BYE Reached', options);
  const { resolve } = testResolver({ tls: { ca: identity.cert, ...tls } });
  await failure(resolve(`imaps://127.0.0.1:${port}/`), 'TLS_FAILED', remedy);
});
