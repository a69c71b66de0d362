import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { constants, deflateRawSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client, startDeflate } from '../../src/connection/imapflow-client.js';
import { scriptedServer } from '../support/scripted-server.js';

// Each test holds one use of imapflow's internals in place.

async function open(answer, greeting = '* OK [CAPABILITY IMAP4rev1 ID NAMESPACE ENABLE] Ready') {
  const server = await scriptedServer(answer, greeting);
  const socket = connect(server.port, '127.0.0.1');
  await once(socket, 'connect');
  const seen = { bytes: 0, lines: [], errors: [] };
  let ended;
  const client = new Client(socket, false, {
    bytes: (count) => (seen.bytes += count),
    line(line, literals) {
      seen.lines.push([line, ...literals.map((bytes) => bytes.joined().toString())]);
      if (/^\w+ OK/.test(line)) ended?.();
      // imapflow follows only the greeting and STARTTLS.
      return line.startsWith('* OK') || client.tag ? /^\S+ OK/.exec(line)?.[0].concat(' -') : undefined;
    },
    closed: (error) => seen.errors.push(error?.code),
    upgrade: (plain) => (setImmediate(() => plain.emit('secureConnect')), plain),
  });
  onTestFinished(() => (client.close(), server.stop()));
  await client.connect();
  const command = (line) => new Promise((resolve) => ((ended = resolve), socket.write(`1 ${line}\r\n`, 'latin1')));
  return { server, client, seen, command };
}

test('the version is pinned', () => {
  const { dependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(dependencies.imapflow).toBe(Client.version);
});

test('startSession: connecting sends nothing', async () => {
  const { server, seen, command } = await open(() => ['$ OK']);
  await command('EXAMINE "a \xe9"');
  await command('NOOP');
  expect([server.commands, seen.lines.slice(1).flat()]).toEqual([
    ['EXAMINE "a \xe9"', 'NOOP'],
    ['1 OK', '1 OK'],
  ]);
});

test('the streamer: lines come raw, literals apart, bytes counted, and a status has no literal', async () => {
  const reply = ['* 1 FETCH (A "\xff" B {2}', 'hi)', '* NO Not {5}', '$ OK'];
  const { seen, command } = await open(() => reply, '* OK');
  await command('NOOP');
  expect(seen.lines.slice(1)).toEqual([['* 1 FETCH (A "\xff" B {2}\r\n)', 'hi'], ['* NO Not {5}'], ['1 OK']]);
  expect(seen.bytes).toBe(['* OK', ...reply, ''].join('\r\n').length);
});

test('inputBuffer: an empty line is seen, and not one that ends a line with a literal', async () => {
  const { seen, command } = await open(() => ['', '* LIST () NIL {1}', 'a', '$ OK']);
  await command('NOOP');
  expect(seen.lines.slice(1)).toEqual([[''], ['* LIST () NIL {1}\r\n', 'a'], ['1 OK']]);
});

test('maxLiteralSize: the limit can change between commands', async () => {
  const { client, seen, command } = await open(() => ['* 1 FETCH (A {11}']);
  client.maxLiteralBytes = 10;
  void command('NOOP');
  await vi.waitFor(() => expect(seen.errors[0]).toBe('LiteralTooLarge'));
});

test('run and currentRequest: the upgrade sends STARTTLS under its own tag, and no CAPABILITY of its own', async () => {
  const { server, client, seen, command } = await open(() => ['$ OK']);
  await command('NOOP');
  expect(await client.startTls()).toBe(true);
  expect([server.commands, seen.lines.at(-1)]).toEqual([['NOOP', 'STARTTLS'], ['1 OK']]);
});

test('processInputChunk: what is inflated is framed as any other bytes', async () => {
  const deflated = deflateRawSync('* LIST () NIL {1}\r\na\r\n1 OK\r\n', { finishFlush: constants.Z_SYNC_FLUSH });
  const { client, seen, command } = await open((_, { socket }) => (socket.write(deflated), []));
  startDeflate(client.inflation);
  await command('NOOP');
  expect(seen.lines.slice(1)).toEqual([['* LIST () NIL {1}\r\n', 'a'], ['1 OK']]);
});
