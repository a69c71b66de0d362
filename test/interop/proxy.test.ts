import { once } from 'node:events';
import { connect } from 'node:net';
import { inspect } from 'node:util';
import * as internal from '#testing-internals';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { run } from '../support/servers/run.js';
import { failure, readAll, testResolver } from '../support/suite.js';

const PASSWORD = 'proxy-secret';
const COMMANDS = {
  socks5: (port) => ['microsocks', '-i', '127.0.0.1', '-p', String(port), '-u', 'me', '-P', PASSWORD],
  http: (port) => {
    const config = `Listen 127.0.0.1\nPort ${port}\nBasicAuth me ${PASSWORD}\n`;
    return ['tinyproxy', '-d', '-c', sandbox.write('tinyproxy.conf', config)];
  },
};
const RAW = plainMessage('through a proxy', 3_000_000);
const sandbox = new internal.Sandbox();
let server;
let path;

beforeAll(async () => {
  server = await startServer({ tls: true, fixtures: false });
  path = new URL(await server.append('INBOX', RAW)).pathname;
});
afterAll(() => Promise.all([server?.stop(), sandbox.remove()]));

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  const connected = await once(socket, 'connect').catch(() => false);
  socket.destroy();
  return Boolean(connected);
}

describe.each(Object.keys(COMMANDS))('through a real %s proxy', (protocol) => {
  let proxy;
  beforeAll(() =>
    internal.listenOnFreePorts(1, ([port]) => {
      proxy = `${protocol}://me:${PASSWORD}@127.0.0.1:${port}`;
      return sandbox.start({ name: protocol, command: COMMANDS[protocol](port), isReady: () => accepts(port) });
    }),
  );
  const optionsFor = (host, port) => ({
    proxy,
    tls: { ca: server.ca },
    credentials: { host, user: 'alice', password: server.passwords.alice },
    connectTo: { [`${host}:1143`]: `localhost:${port}` },
  });

  test.each([
    ['implicit TLS', 'imaps', 'tlsPort', 'auto'],
    ['STARTTLS', 'imap', 'port', 'required'],
    ['cleartext on loopback', 'imap', 'port', 'never'],
  ])('a message arrives whole over %s', async (_, scheme, port, starttls) => {
    const { resolve, stream } = testResolver({ ...optionsFor('minbari.example.org', server[port]), starttls });
    const url = `${scheme}://alice@minbari.example.org:1143${path}`;
    expect((await resolve(url)).equals(RAW)).toBe(true);
    expect((await readAll(stream(url))).equals(RAW)).toBe(true);
  });

  test("the certificate must be for the URL's host, though it names the proxy's", async () => {
    const { resolve } = testResolver(optionsFor('other.example.org', server.tlsPort));
    await failure(resolve('imaps://alice@other.example.org:1143/'), 'TLS_FAILED', /other.example.org.*altnames/);
  });

  test('a wrong proxy password is no AUTH_FAILED, and is not shown', async () => {
    const { resolve } = testResolver({ ...server.options, proxy: proxy.replace(PASSWORD, 'wrong-secret') });
    const error = await failure(resolve(server.url), 'CONNECTION_FAILED', /The proxy .*(Authentication|HTTP 40[17])/);
    expect(inspect(error, { depth: Infinity, showHidden: true })).not.toContain('wrong-secret');
  });

  test("a server that does not run is the proxy's refusal", async () => {
    const port = await internal.listenOnFreePorts(1, async ([free]) => free);
    const call = testResolver({ proxy }).resolve(`imap://127.0.0.1:${port}/`);
    await failure(call, 'CONNECTION_FAILED', /The proxy .* did not connect to 127.0.0.1.*(Refused|HTTP 50)/);
  });

  test('a script ends with its last call, though the tunnel is open', async () => {
    const options = { ...optionsFor('localhost', server.tlsPort), idleTimeout: 600_000 };
    const script = `
      import { createResolver } from 'imap-url';
      const { resolve, stats } = createResolver(${JSON.stringify(options)});
      console.log((await resolve('imaps://alice@localhost:1143${path}')).length, stats().idle);`;
    expect(await run([process.execPath, '--input-type=module'], { input: script })).toBe(`${RAW.length} 1\n`);
  });
});
