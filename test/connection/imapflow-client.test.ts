import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../src/connection/imapflow-client.js';
import { scriptedServer } from '../support/scripted-server.js';

// Each test holds one use of imapflow's internals in place.

async function open(answer, greeting = '* OK [CAPABILITY IMAP4rev1 ID NAMESPACE ENABLE] Ready') {
  const server = await scriptedServer(answer, greeting);
  const socket = connect(server.port, '127.0.0.1');
  await once(socket, 'connect');
  const seen = { bytes: 0, lines: [], errors: [] };
  const client = new Client(socket, false, {
    bytes: (count) => (seen.bytes += count),
    line(line, literals) {
      seen.lines.push([line, ...literals.map((bytes) => bytes.joined().toString())]);
      return /^\S+ OK/.exec(line)?.[0].concat(' -');
    },
    closed: (error) => seen.errors.push(error?.code),
    upgrade: (plain) => (setImmediate(() => plain.emit('secureConnect')), plain),
  });
  onTestFinished(() => (client.close(), server.stop()));
  await client.connect();
  return { server, client, seen };
}

test('the version is pinned', () => {
  const { dependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(dependencies.imapflow).toBe(Client.version);
});

test('startSession: connecting sends nothing; exec and next: commands go out as given, one after another', async () => {
  const { server, client } = await open(() => ['$ OK']);
  await client.command('EXAMINE "a b"', () => {});
  await client.command('NOOP', () => {});
  expect(server.commands).toEqual(['EXAMINE "a b"', 'NOOP']);
});

test('onSend, write and currentRequest: a command can go on in more lines, under a known tag', async () => {
  const { server, client, seen } = await open((line) => (line === 'abc' ? ['$ OK'] : []));
  let tag;
  await client.command('UID SEARCH TO {3+}', () => {
    tag = client.tag;
    client.sendLine('abc');
  });
  expect([server.commands, seen.lines.at(-1), client.tag]).toEqual([
    ['UID SEARCH TO {3+}', 'abc'],
    [`${tag} OK`],
    undefined,
  ]);
});

test('tagCounter: a command sent ahead has a tag of its own', async () => {
  const { client, seen } = await open(() => ['$ OK']);
  const tag = client.sendAhead('EXAMINE a');
  await client.command('NOOP', () => {});
  expect([tag, ...seen.lines.slice(1).flat()]).toEqual(['1', '1 OK', '2 OK']);
});

test('the streamer: lines come raw, literals apart, bytes counted, and a status has no literal', async () => {
  const reply = ['* 1 FETCH (A "\xff" B {2}', 'hi)', '* NO Not {5}', '$ OK'];
  const { client, seen } = await open(() => reply, '* OK');
  await client.command('NOOP', () => {});
  expect(seen.lines.slice(1)).toEqual([['* 1 FETCH (A "\xff" B {2}\r\n)', 'hi'], ['* NO Not {5}'], ['1 OK']]);
  expect(seen.bytes).toBe(['* OK', ...reply, ''].join('\r\n').length);
});

test('inputBuffer: an empty line is seen, and not one that ends a line with a literal', async () => {
  const { client, seen } = await open(() => ['', '* LIST () NIL {1}', 'a', '$ OK']);
  await client.command('NOOP', () => {});
  expect(seen.lines.slice(1)).toEqual([[''], ['* LIST () NIL {1}\r\n', 'a'], ['1 OK']]);
});

test('maxLiteralSize: the limit can change between commands', async () => {
  const { client, seen } = await open(() => ['* 1 FETCH (A {11}']);
  client.maxLiteralBytes = 10;
  await expect(client.command('NOOP', () => {})).rejects.toThrow();
  await vi.waitFor(() => expect(seen.errors[0]).toBe('LiteralTooLarge'));
});

test('run: the upgrade sends STARTTLS and no CAPABILITY of its own', async () => {
  const { server, client } = await open(() => ['$ OK']);
  expect(await client.startTls()).toBe(true);
  expect(server.commands).toEqual(['STARTTLS']);
});
