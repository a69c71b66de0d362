import { expect, test, vi } from 'vitest';
import { EXPIRED, throttle } from '../pool/mail-server.js';
import { MINUTE, run, SECOND, silence, simulate, sleep, url } from '../pool/simulation.js';

const afterUid = (uid) => ({ after: url(`INBOX;UIDVALIDITY=7/;UID=${uid}`) });
const firstUid = async (events) => (await events.next()).value.uid;

test('a server that is away is tried with growing pauses, each of them logged', async () => {
  const logger = { debug() {}, warn: vi.fn() };
  const { watch } = simulate((command) =>
    command === 'greeting' && performance.now() < 2 * MINUTE ? ['* BYE Away'] : undefined,
  );
  expect(await run(firstUid(watch(url('INBOX'), { ...afterUid(299), logger })))).toBe(300);
  const pauses = logger.warn.mock.calls.map(([{ pause }]) => pause);
  expect(pauses.slice(0, 10)).toEqual(pauses.slice(0, 10).toSorted((a, b) => a - b));
  expect([pauses[0] <= 50, Math.max(...pauses) <= 30 * SECOND, pauses.length < 18]).toEqual([true, true, true]);
});

test('a throttle that is longer than the timeout is waited out', async () => {
  const { watch, server } = simulate((command) =>
    command.startsWith('EXAMINE') && performance.now() < SECOND ? [throttle(5 * MINUTE)] : undefined,
  );
  expect(await run(firstUid(watch(url('INBOX'), afterUid(299))))).toBe(300);
  expect([performance.now() > 5 * MINUTE, server.logins.length <= 2]).toEqual([true, true]);
});

test('a token that expires is renewed, and a token service that is down for a while is waited for', async () => {
  let token = 1;
  const hasExpired = (secret) => secret === 'token1' && performance.now() > MINUTE;
  const credentials = ({ refused }) => {
    if (refused && performance.now() < 3 * MINUTE) throw new Error('down');
    return { host: '127.0.0.1', user: 'alice', accessToken: `token${refused ? ++token : token}` };
  };
  const { watch, server } = simulate((command, { secret }) => {
    if (hasExpired(secret))
      return command.startsWith('AUTHENTICATE') ? ['$ NO [AUTHENTICATIONFAILED] Expired'] : EXPIRED;
    if (secret === 'token2' && command.includes('301:*')) return ['* 301 EXISTS', '* SEARCH 301', '$ OK'];
    if (secret === 'token2' && command === 'UID SEARCH ALL') return [`* SEARCH 1:301`, '$ OK'];
  });
  expect(await run(firstUid(watch(url('INBOX'), { credentials })))).toBe(301);
  expect(server.logins.at(-1).secret).toBe('token2');
});

test.each([
  ['hangs up at IDLE', (_, { socket }) => (socket.destroy(), [])],
  ['refuses IDLE', () => ['$ BAD No']],
  ['never answers IDLE', silence],
  ['ends IDLE at once', () => ['$ OK Over']],
])('a server that %s costs few commands, and the looks go on', async (_, answer) => {
  const { watch, server } = simulate((command, peer) => {
    if (command.startsWith('AUTHENTICATE')) return ['$ OK [CAPABILITY IMAP4rev1 IDLE] In'];
    return command === 'IDLE' ? answer(command, peer) : undefined;
  });
  const events = watch(url('INBOX'));
  const next = events.next();
  await run(sleep(10 * MINUTE));
  expect(server.count(/SEARCH/)).toBeGreaterThanOrEqual(8);
  expect([server.count(/SEARCH/) < 80, server.logins.length < 80]).toEqual([true, true]);
  await run(Promise.all([events.return(), next]));
});
