import { expect, test } from 'vitest';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure } from '../support/suite.js';

const MESSAGE = '/INBOX/;UID=5';
const isRequest = (line) => /^(?:UID|LIST)/.test(line);

/** Answers the request with `start`, and then with `next(count)` for as long as the client reads. */
function flooding(start, next, options) {
  return scripted((line, { socket }) => {
    if (!isRequest(line)) return undefined;
    let count = 0;
    const pump = () => {
      while (!socket.destroyed && socket.write(next(count++), 'latin1'));
    };
    socket.on('drain', pump).write(start, pump);
    return [];
  }, options);
}

/** Answers the request with `start`, and then with `piece` every few milliseconds. */
function dripping(start, piece, options) {
  return scripted((line, { socket }) => {
    if (!isRequest(line)) return undefined;
    socket.write(start);
    const timer = setInterval(() => socket.write(piece()), 10);
    socket.on('close', () => clearInterval(timer));
    return [];
  }, options);
}

const thousand = (line) => (count) =>
  Array.from({ length: 1000 }, (_, index) => line(count * 1000 + index + 1)).join('');

test.each([
  [
    'a line without end',
    MESSAGE,
    '* 1 FETCH (',
    () => 'x'.repeat(65_536),
    'TOO_LARGE',
    /line is past the limit of 33554432 bytes/,
  ],
  [
    'literals without end',
    MESSAGE,
    '* 1 FETCH (',
    () => `X {65536}\r\n${'x'.repeat(65_536)} `,
    'TOO_LARGE',
    /reply is past the limit/,
  ],
  [
    'empty literals without end',
    MESSAGE,
    '* 1 FETCH (',
    thousand(() => '{0}\r\n'),
    'TOO_LARGE',
    /limit of 50000 literals/,
  ],
  [
    'chatter without end',
    MESSAGE,
    '',
    () => `* OK ${'x'.repeat(999)}\r\n`.repeat(64),
    'PROTOCOL_ERROR',
    /limit of 16777216 bytes/,
  ],
  ['blank lines without end', MESSAGE, '', () => '\r\n'.repeat(30_000), 'PROTOCOL_ERROR', /limit of 16777216 bytes/],
  [
    'matches without end',
    '/INBOX',
    '',
    (count) => `* SEARCH${thousand((uid) => ` ${uid}`)(count)}\r\n`,
    'TOO_LARGE',
    /2000000 matches/,
  ],
  ['mailboxes without end', '/', '', thousand((name) => `* LIST () "/" m${name}\r\n`), 'TOO_LARGE', /200000 mailboxes/],
])('%s ends at a limit that the error names', async (_, path, start, next, code, reason) => {
  const server = await flooding(start, next, { maxBytes: 1_000_000 });
  await failure(server.resolve(path), code, reason);
  expect(server.resolver.stats().connections).toBe(0);
});

test('a huge literal is refused as soon as it is announced', async () => {
  const server = await scripted((line) => (isRequest(line) ? ['* 1 FETCH (UID 5 BODY[] {300000000}'] : undefined));
  await failure(server.resolve(MESSAGE), 'TOO_LARGE', /maxBytes/);
});

test('a line of too many items is refused', async () => {
  const server = await scripted((line) => (isRequest(line) ? [`* 1 FETCH (${'('.repeat(600_000)}`] : undefined));
  await failure(server.resolve(MESSAGE), 'TOO_LARGE', /limit of 500000 items/);
});

test('a MIME tree past the limit fails its own call alone', async () => {
  const tree = (depth) =>
    `${'('.repeat(depth - 1)}("text" "plain" NIL NIL NIL "7bit" 1 1)${' "mixed")'.repeat(depth - 1)}`;
  const depths = [100, 101, 100_000];
  const rows = depths.map((depth, index) => `* ${index + 1} FETCH (UID ${index + 1} BODYSTRUCTURE ${tree(depth)})`);
  const { resolver, url } = await scripted((line) => (isRequest(line) ? [...rows, '$ OK'] : undefined));
  const [fine, ...deep] = depths.map((_, index) => resolver.describe(`${url}/INBOX/;UID=${index + 1}`));
  await Promise.all(deep.map((call) => failure(call, 'TOO_LARGE', /limit of 100 levels/)));
  expect((await fine).type).toBe('multipart/mixed');
});

test.each([
  ['trickles a body', '* 1 FETCH (UID 5 BODY[] {1000000}\r\n', () => 'x'],
  ['trickles a line', '* 1 FETCH (UID 5 ', () => 'x'],
  ['chatters', '', () => '* OK Still here\r\n'.repeat(50)],
  ['repeats its answer', '', () => `* 1 FETCH (UID 5 BODY[] "${'x'.repeat(500)}")\r\n`],
])('a server that %s for ever makes no progress', async (_, start, piece) => {
  const server = await dripping(start, piece, { timeout: 300 });
  await failure(server.resolve(MESSAGE), 'TIMEOUT', /300 ms/);
  expect(server.resolver.stats().connections).toBe(0);
});

test('a slow reply that keeps coming may take longer than the timeout, and so may those behind it', async () => {
  let pieces = 0;
  let behind;

  const server = await scripted(
    (line, { socket, send }) => {
      if (line.startsWith('LIST')) return ['$ OK'];
      if (!isRequest(line)) return undefined;
      socket.write('* 1 FETCH (UID 5 BODY[]<0> {299000}\r\n');
      behind = server.resolve('/');
      const timer = setInterval(
        () => (++pieces < 300 ? socket.write('x'.repeat(1000)) : pieces === 300 && send(')', '$ OK')),
        10,
      );
      socket.on('close', () => clearInterval(timer));
      return [];
    },
    { timeout: 2000, maxConnections: 1 },
  );
  const results = [await server.resolve(MESSAGE), await behind];
  expect(results.map(({ length }) => length)).toEqual([299_000, 0]);
});

test('a server that never greets is TIMEOUT, and each caller waits for its own', async () => {
  const greeting = ({ index, send }) => index > 0 && send('* OK [CAPABILITY IMAP4rev1] Ready');
  const server = await scripted((line) => (isRequest(line) ? bodyReply(5, 'Hello') : undefined), { greeting });
  const [, bytes] = await Promise.all([
    failure(server.resolve(MESSAGE, { timeout: 500 }), 'TIMEOUT', /a login at/),
    server.resolve(MESSAGE),
  ]);
  expect(bytes.toString()).toBe('Hello');
});

test.each(['AUTHENTICATE', 'UID'])(
  'a server that always stalls at %s is not dialled once for each waiting call',
  async (command) => {
    const server = await scripted((line) => (line.startsWith(command) ? [] : undefined), { timeout: 500 });
    await Promise.all(Array.from({ length: 100 }, () => failure(server.resolve('/INBOX'), 'TIMEOUT')));
    expect(server.connections).toBeLessThan(20);
  },
);

test('a server that hangs up with its OK to the login is dialled a few times at most', async () => {
  const server = await scripted(() => ['$ OK Logged in', '* BYE Gone']);
  await failure(server.resolve(MESSAGE), 'CONNECTION_LOST', /Gone/);
  expect(server.connections).toBeLessThanOrEqual(3);
});

test('SASL challenges without end stop at the limit', async () => {
  const greeting = '* OK [CAPABILITY IMAP4rev1 LOGINDISABLED AUTH=CRAM-MD5] Ready';
  const server = await scripted(() => ['+ YWdhaW4='], { greeting });
  await failure(server.resolve('/'), 'AUTH_FAILED', /limit of 16 rounds/);
});
