// The promises of docs/limits.md, as far as no other test holds them.
import { parseImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { messageOf } from '../pool/mail-server.js';
import { MINUTE, outcome, run, SECOND, silence, simulate, sleep, url } from '../pool/simulation.js';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure } from '../support/suite.js';

const MESSAGE = 'INBOX/;UID=1';
const MIB = 2 ** 20;
const onFetch = (reply) => (command, peer) => (command.startsWith('UID FETCH') ? reply(peer) : undefined);

test('a URL and a search at their limits are taken', () => {
  expect(parseImapUrl('imap://h/'.padEnd(65_536, 'a')).kind).toBe('mailbox');
  expect(parseImapUrl(`imap://h/a?${'('.repeat(100)}ALL${')'.repeat(100)}`).kind).toBe('mailbox');
});

test.each([
  [MIB, 1],
  [MIB + 1, 0],
])('with a small maxBytes, a literal of %i bytes leaves %i connection', async (size, connections) => {
  const { resolve, stats } = simulate(onFetch(() => bodyReply(1, 'x'.repeat(size))));
  await failure(run(resolve(url(MESSAGE), { maxBytes: 10 })), 'TOO_LARGE', /maxBytes/);
  expect(stats().connections).toBe(connections);
});

test('a short line that answers nothing counts as 32 bytes', async () => {
  const chatter = Array(530_000).fill('* OK').join('\r\n');
  const server = await scripted(onFetch(() => [chatter, ...bodyReply(1, 'Hello')]));
  await failure(server.resolve(`/${MESSAGE}`), 'PROTOCOL_ERROR', /limit of 16777216 bytes/);
});

test.each([
  [900, 'TIMEOUT'],
  [1100, undefined],
])('a reply at %i bytes a second ends in %s', async (rate, code) => {
  const drip = async ({ socket }) => {
    socket.write(`* 1 FETCH (UID 1 BODY[] {${60 * rate}}\r\n`);
    for (let tenths = 0; tenths < 600; tenths++) await sleep(100).then(() => socket.write('x'.repeat(rate / 10)));
    return [')', '$ OK Fetched'];
  };
  const { resolve } = simulate(onFetch(drip));
  expect((await run(outcome(resolve(url(MESSAGE))))).code).toBe(code);
});

test('each finished command is progress, and a signal is a deadline', async () => {
  const { resolve } = simulate(() => sleep(20 * SECOND));
  const controller = new AbortController();
  setTimeout(() => controller.abort('late'), MINUTE);
  const calls = [resolve(url(MESSAGE)), resolve(url(MESSAGE), { signal: controller.signal })].map(outcome);
  const [patient, bound] = await run(Promise.all(calls));
  expect([patient.error ?? patient.value, patient.took > MINUTE]).toEqual([messageOf('alice', 'INBOX', 1), true]);
  expect(bound).toMatchObject({ error: 'late', took: MINUTE });
});

test.each([
  [4, 2],
  [600, 10],
])('with a timeout of %i s, a reused connection that is silent for %i s is replaced', async (timeout, seconds) => {
  let dead = false;
  const { resolve } = simulate((_, { index }) => (dead && index === 0 ? silence() : undefined));
  await run(resolve(url(MESSAGE)));
  dead = true;
  const { error, took } = await run(outcome(resolve(url(MESSAGE), { timeout: timeout * SECOND })));
  expect([error, Math.floor(took / SECOND)]).toEqual([undefined, seconds]);
});

test.each([
  [40 * MIB, undefined],
  [40 * MIB - 1, 'TOO_LARGE'],
])('with a maxBytes of %i, the whole 40 MiB in answer to a range ends in %s', async (maxBytes, code) => {
  const { resolve } = simulate(onFetch(() => bodyReply(1, 'x'.repeat(40 * MIB))));
  expect((await run(outcome(resolve(url(`${MESSAGE}/;PARTIAL=0.5`), { maxBytes })))).code).toBe(code);
});
