import { resolveImapUrl } from 'imap-url';
import { startDovecot } from 'imap-url/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/proxy.js';
import { failure } from '../support/suite.js';
import { testOfficialImage } from './official-image.js';

const message = 'Subject: hello\r\n\r\nHello\r\n';

describe('a server set up as the official 2.3 image is', () => testOfficialImage('2.3'));

test('with ca, URLs name the standard ports, and stop() leaves the server running', async () => {
  await using other = await startDovecot();
  const [address, tlsAddress] = [`127.0.0.1:${other.port}`, `127.0.0.1:${other.tlsPort}`];
  const server = await startDovecot({ running: { address, tlsAddress, ca: other.options.tls.ca } });
  expect(server.options.connectTo).toEqual({ 'localhost:143': address, 'localhost:993': tlsAddress });
  const url = await server.append('INBOX', message);
  expect(url).toMatch(/^imap:\/\/alice@localhost\/INBOX;/);
  expect(String(await resolveImapUrl(url.replace('localhost', address), server.options))).toBe(message);
  await server.stop();
  expect(await other.append('INBOX', message)).toMatch(/;UID=2$/);
});

test('a given ca is not replaced by what the server shows', async () => {
  await using other = await startDovecot();
  await using stranger = await startDovecot();
  const server = await startDovecot({ running: { address: `127.0.0.1:${other.port}`, ca: stranger.options.tls.ca } });
  await failure(resolveImapUrl(`${server.url}/`, server.options), 'TLS_FAILED', /certificate/);
});

test('a server without TLS is used without it', async () => {
  await using other = await startDovecot({ tls: false });
  const server = await startDovecot({ running: { address: `127.0.0.1:${other.port}` } });
  expect(server.options.tls).toEqual({});
  expect(String(await resolveImapUrl(await server.append('INBOX', message), server.options))).toBe(message);
});

test.each([
  ['is silent', () => {}, /silent/],
  ['hangs up', (socket) => socket.end(), /closed the connection/],
  ['speaks another protocol', (socket) => socket.write('220 ready\r\n'), /it said "220 ready/],
])('a port that %s gives no greeting, and the error says so', async (_, onConnection, reason) => {
  const { port, stop } = await listen(onConnection);
  onTestFinished(stop);
  const started = startDovecot({ running: { address: `127.0.0.1:${port}`, timeout: 1000 } });
  const error = await failure(started, 'CONNECTION_FAILED', reason);
  expect(error.message).toContain(`No IMAP greeting came from 127.0.0.1, port ${port}, within 1000 ms`);
});
