import { readdirSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { CREDENTIALS, GREETING, scriptedServer } from '../support/scripted-server.js';
import { failure, testResolver } from '../support/suite.js';

const folder = new URL('../../fixtures/transcripts/', import.meta.url);
const MACROS = {
  '! login': [`S: ${GREETING}`, 'C: AUTHENTICATE PLAIN ...', 'S: $ OK Logged in'],
  '! examine': ['C: EXAMINE INBOX', 'S: * 3 EXISTS', 'S: * OK [UIDVALIDITY 7] Valid', 'S: $ OK Opened'],
};

test.each(readdirSync(folder).filter((name) => name.endsWith('.txt')))('%s', async (name) => {
  const unexpected = [];
  let script = [];

  function play({ send, socket }) {
    const lines = [];
    while (script[0]?.startsWith('S: ')) lines.push(unescape(script.shift().slice(3)));
    send(...lines);
    if (script[0] === '! drop') socket.end(script.shift() && '');
    return [];
  }

  const server = await scriptedServer((line, peer) => {
    const expected = unescape(script[0]?.slice(3) ?? '');
    const matches = expected.endsWith('...') ? line.startsWith(expected.slice(0, -3)) : line === expected;
    if (matches) script.shift();
    else if (!peer.socket.writableEnded) unexpected.push({ line, expected });
    return matches ? play(peer) : [];
  }, play);
  onTestFinished(() => server.stop());

  const lines = readFileSync(new URL(name, folder), 'latin1')
    .replaceAll('SERVER/', `127.0.0.1:${server.port}/`)
    .split('\n');
  const field = (key) => lines.filter((line) => line.startsWith(`${key}: `)).map((line) => line.slice(key.length + 2));
  script = lines.flatMap((line) => MACROS[line] ?? line).filter((line) => /^(?:[CS]:|!) /.test(line));
  const resolver = testResolver({
    credentials: CREDENTIALS,
    timeout: 5000,
    ...JSON.parse(field('options')[0] ?? '{}'),
  });

  const calls = field('url').map(async (url, index) => {
    const result = field('result')[index];
    const call = resolver.resolve(url, { base: server.url });
    if (result.startsWith('"')) expect((await call).toString('latin1')).toBe(JSON.parse(result));
    else await failure(call, result.split(' ')[0], new RegExp(result.slice(result.indexOf(' ') + 1)));
  });
  await Promise.allSettled(calls);
  expect({ unexpected, unplayed: script }).toEqual({ unexpected: [], unplayed: [] });
  await Promise.all(calls);
});

function unescape(text) {
  return text.replace(/\\x(..)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
}
