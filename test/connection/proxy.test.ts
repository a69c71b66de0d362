import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createResolver, planImapUrl } from 'imap-url';
import { pino } from 'pino';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { GREETING } from '../support/scripted-server.js';
import { failure, testResolver } from '../support/suite.js';
import { fakeNetwork } from '../pool/network.js';
import { scriptedProxy } from './scripted-proxy.js';

const [PUBLIC, PUBLIC_V6] = ['93.184.215.14', '2606:2800:21f::1'];
const password = 'open-sesame';
let network;
let resolve;

beforeEach(() => {
  let asked = 0;
  network = fakeNetwork({
    'proxy.example': ['127.0.0.1'],
    'inner.example': ['10.0.0.1'],
    'mixed.example': ['10.0.0.1', PUBLIC_V6, '::1', PUBLIC],
    'changing.example': () => (asked++ === 0 ? [PUBLIC] : ['127.0.0.1']),
  });
  ({ resolve } = testResolver({ credentials: ({ host }) => ({ host, user: 'alice', password }) }));
});

describe.each(['socks5', 'http'])('a %s proxy', (protocol) => {
  const destinations = (proxy) => proxy.requests.map(({ to }) => to);

  test('gets the name to look up, an address as it is, and what connectTo gives', async () => {
    const proxy = await scriptedProxy(protocol);
    const options = { proxy: proxy.url, connectTo: { 'old.example:143': 'new.example:1143' } };
    for (const host of ['bücher.example', '[::1]:144', '127.1', 'old.example'])
      await resolve(`imap://${host}/`, options);
    expect(destinations(proxy)).toEqual([
      'xn--bcher-kva.example:143',
      '[::1]:144',
      '127.0.0.1:143',
      'new.example:1143',
    ]);
    expect(network.lookups).toEqual([]);
  });

  test('gets its login percent-decoded, and shares no connection between logins', async () => {
    const proxy = await scriptedProxy(protocol);
    for (const login of ['', 'me:a%40%C3%A4%2F@', 'me:100%@', 'me:100%@']) {
      await resolve('imap://mail.example/', { proxy: proxy.url.replace('//', `//${login}`) });
    }
    expect(proxy.requests.map(({ login }) => login)).toEqual([undefined, 'me:a@ä/', 'me:100%']);
  });

  test('loses no byte of the greeting, wherever the packets are cut', async () => {
    let cut = 0;
    let length = Infinity;
    const proxy = await scriptedProxy(protocol, async ({ socket, granted }) => {
      const bytes = `${granted}${GREETING}\r\n`;
      length = granted.length + 3;
      socket.write(bytes.slice(0, cut), 'latin1');
      await sleep(2);
      return bytes.slice(cut);
    });
    while (++cut < length) await resolve(`imap://mail.example:${cut}/`, { proxy: proxy.url });
    expect(proxy.tunnelled).not.toContain('CAPABILITY');
  });

  test("passes on a server's last words, when its reply, they and the hang-up come together", async () => {
    const proxy = await scriptedProxy(protocol, ({ socket, granted }) => void socket.end(`${granted}* BYE Full\r\n`));
    await failure(resolve('imap://mail.example/', { proxy: proxy.url }), 'CONNECTION_FAILED', /said: Full/);
  });

  test('is not judged by allowHosts, and the server is', async () => {
    const proxy = await scriptedProxy(protocol);
    const options = { proxy: proxy.url.replace('127.0.0.1', 'proxy.example'), allowHosts: ['mail.example'] };
    await resolve('imap://mail.example/', options);
    await failure(resolve('imap://proxy.example/', options), 'HOST_NOT_ALLOWED', /not in allowHosts/);
    expect(destinations(proxy)).toEqual(['mail.example:143']);
  });

  test('may be private under publicOnly, and gets only addresses that were judged', async () => {
    const proxy = await scriptedProxy(protocol, ({ to, refused }) => (to.startsWith('[') ? refused : undefined));
    const options = { proxy: proxy.url.replace('127.0.0.1', 'proxy.example'), publicOnly: true };
    for (const host of ['inner.example', '127.0.0.1', 'proxy.example']) {
      await failure(resolve(`imap://${host}/`, options), 'HOST_NOT_ALLOWED', /not a public address/);
    }
    await failure(resolve('imap://unknown.example/', options), 'CONNECTION_FAILED', /ENOTFOUND/);
    expect(network.dials).toEqual([]);
    await resolve('imap://changing.example:1/', options);
    await resolve('imap://mixed.example:2/', options);
    expect(destinations(proxy).sort()).toEqual([`${PUBLIC}:1`, `${PUBLIC}:2`, `[${PUBLIC_V6}]:2`]);
  });

  test('carries a password in cleartext only if both it and the server are on this machine', async () => {
    const proxy = await scriptedProxy(protocol, ({ to }) => {
      // For this one request, the proxy seems to be on another machine.
      if (to === '127.0.0.1:1') Object.defineProperty(network.dials.at(-1).socket, 'remoteAddress', { value: PUBLIC });
    });
    const login = (host, more) => resolve(`imap://alice@${host}/`, { proxy: proxy.url, ...more });
    await failure(login('mail.example'), 'TLS_REQUIRED', /unencrypted to mail.example/);
    await failure(login('127.0.0.1:1'), 'TLS_REQUIRED', /unencrypted to 127.0.0.1/);
    expect(proxy.tunnelled).not.toContain('AUTHENTICATE');

    await Promise.all([login('127.0.0.1'), login('localhost'), login('mail.example', { allowCleartext: true })]);
    expect(proxy.tunnelled.match(/AUTHENTICATE/g)).toHaveLength(3);
  });

  test.each([
    ['refuses', ({ refused }) => refused, /did not connect to mail.example, port 143 \(.*(HTTP 403|NotAllowed)/],
    ['hangs up', ({ socket }) => void socket.destroy(), /did not connect.*(hang up|closed)/],
    ['echoes the password in a status', () => 'HTTP/1.1 407 hunter2 bWU6aHVudGVyMg==\r\n\r\n', /did not connect/],
    ['echoes it in another protocol', () => 'hunter2 bWU6aHVudGVyMg==\r\n\r\n', /did not connect/],
    ['sends endless headers', () => `HTTP/1.1 200 OK\r\n${'A: hunter2\r\n'.repeat(1e4)}`, /did not connect/],
  ])('that %s gives CONNECTION_FAILED after one dial, and its password is not shown', async (_, answer, reason) => {
    const proxy = await scriptedProxy(protocol, answer);
    const lines = [];
    const logger = pino({ level: 'trace' }, { write: (line) => lines.push(line) });
    const options = { proxy: proxy.url.replace('//', '//me:hunter2@'), logger };
    const error = await failure(resolve('imap://mail.example/', options), 'CONNECTION_FAILED', reason);
    const shown = inspect([error, lines, planImapUrl('imap://mail.example/', options)], {
      depth: 99,
      showHidden: true,
    });
    expect(shown).not.toMatch(/hunter2|aHVudGVy|68 75 6e 74/);
    expect(network.dials.map(({ socket }) => socket.destroyed)).toEqual([true]);
  });

  test('that does not run is named in the error, and the server is not dialled instead', async () => {
    const options = { proxy: `${protocol}://gone.example:8080` };
    await failure(resolve('imap://proxy.example/', options), 'CONNECTION_FAILED', /proxy gone.example, port 8080/);
    expect([network.lookups, network.dials]).toEqual([['gone.example'], []]);
  });

  test('that stays silent is hung up on at an abort, and at the timeout', async () => {
    const controller = new AbortController();
    const proxy = await scriptedProxy(protocol, () => (controller.abort('enough'), ''));
    await expect(resolve('imap://mail.example/', { proxy: proxy.url, signal: controller.signal })).rejects.toBe(
      'enough',
    );
    await failure(resolve('imap://mail.example/', { proxy: proxy.url, timeout: 200 }), 'TIMEOUT', /200 ms/);
    await vi.waitFor(() => expect(network.dials.filter(({ socket }) => !socket.destroyed)).toEqual([]), 5000);
  });
});

test.each([
  ...[5, 'proxy.example:1080', 'https://proxy.example', 'socks4://proxy.example', 'socks5://', 'socks5://a b'],
  ...['http://proxy.example:0', 'http://proxy.example/path', 'http://me:2468#x@proxy.example', 'socks5://me:2468/x@p'],
  `socks5://me:2468${'ä'.repeat(126)}@proxy.example`,
])('the proxy %j is refused, and not quoted', async (proxy) => {
  const error = await failure(() => createResolver({ proxy }), 'INVALID_OPTION', /proxy (must be socks5|.*255 bytes)/);
  expect(inspect(error)).not.toContain('2468');
});

test.each([
  ['an interim response first', 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n\r\n'],
  ['fields that give a length', 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n'],
  ['bare line feeds', 'HTTP/1.0 200 OK\n\n'],
])('an HTTP proxy that answers with %s gives its tunnel', async (_, answer) => {
  const proxy = await scriptedProxy('http', () => `${answer}${GREETING}\r\n`);
  await resolve('imap://mail.example/', { proxy: proxy.url });
  expect(proxy.tunnelled).toContain('LIST');
});

test('an HTTP proxy whose interim responses never end is given up', async () => {
  const proxy = await scriptedProxy('http', () => 'HTTP/1.1 100 Continue\r\n\r\n'.repeat(1000));
  await failure(resolve('imap://mail.example/', { proxy: proxy.url }), 'CONNECTION_FAILED', /too long/);
});
