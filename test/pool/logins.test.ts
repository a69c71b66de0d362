import { describe, expect, test } from 'vitest';
import { messageOf, usualReply } from './mail-server.js';
import { HOUR, login, MINUTE, outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';

const REFUSED = ['$ NO [AUTHENTICATIONFAILED] No'];
const codes = (results) => [...new Set(results.map(({ code }) => code))];
const searches = (resolve, count, options) =>
  times(count, (uid) => outcome(resolve(url(`INBOX?UID%20${uid}`), options)));

test('a login that leads to no mailbox fails 50 waiting calls, and is made once', async () => {
  const { resolve, server } = simulate((command, { loggedIn }) =>
    loggedIn ? ['$ BAD User is authenticated but not connected.'] : undefined,
  );
  expect(codes(await run(searches(resolve, 50)))).toEqual(['AUTH_FAILED']);
  expect(server.logins).toHaveLength(1);
});

test('a refused secret is remembered for two seconds, and stands in the way of no other', async () => {
  let changed = true;
  const { resolve, server } = simulate((_, { secret }) => (changed && secret === 'right' ? REFUSED : undefined));
  const image = (uid, options) => outcome(resolve(url(`INBOX/;UID=${uid}`), options));
  const browser = async () => {
    for (let uid = 1; uid <= 10; uid++) expect((await image(uid)).error.message).toMatch(/login of alice/);
  };
  await run(times(6, browser));
  expect(server.logins).toHaveLength(1);
  expect(await run(image(1, { credentials: login('new') }))).toHaveProperty('value');

  changed = false;
  await run(sleep(1800));
  expect((await run(image(1))).code).toBe('AUTH_FAILED');
  await run(sleep(200));
  expect(await run(image(1))).toHaveProperty('value');
  expect(server.logins.map(({ secret }) => secret)).toEqual(['right', 'new', 'right']);
});

test.each([4, 2])("twelve slow wrong guesses leave the owner's connection alone, one of %i", async (maxConnections) => {
  const delay = (_, { secret }) => (secret?.startsWith('wrong') ? sleep(2 * SECOND) : undefined);
  const { resolve, server } = simulate(delay, { maxConnections });
  await run(resolve(url('INBOX')));
  const guesses = times(12, (guess) => outcome(resolve(url('INBOX'), { credentials: login(`wrong${guess}`) })));
  for (let call = 0; call < 10; call++) {
    await run(sleep(500));
    expect((await run(outcome(resolve(url('INBOX/;UID=1'), { timeout: SECOND })))).took).toBeLessThan(50);
  }
  expect(codes(await run(guesses))).toEqual(['AUTH_FAILED']);
  expect(server.logins.filter(({ secret }) => secret === 'right')).toHaveLength(1);
});

test('six tokens for one account, with 20 searches each, take few logins', async () => {
  const { resolve, server } = simulate();
  const credentials = (number) => ({ host: '127.0.0.1', user: 'alice', accessToken: `token${number}` });
  const results = await run(times(6, (number) => searches(resolve, 20, { credentials: credentials(number) })));
  expect(codes(results.flat())).toEqual([undefined]);
  expect(server.logins.length).toBeLessThanOrEqual(24);
});

test.each([
  ['left idle', 50 * MINUTE],
  ['left idle just too long', 10 * MINUTE + SECOND],
  ['in steady use', 20 * SECOND],
])('a connection that is %s does not outlive a changed password by ten minutes', async (_, pause) => {
  const script = (command, { index }) => (index > 0 && command.startsWith('AUTHENTICATE') ? REFUSED : undefined);
  const { resolve, server } = simulate(script, { idleTimeout: HOUR });
  const start = performance.now();
  while (performance.now() - start < 10 * MINUTE) {
    expect(await run(resolve(url('INBOX/;UID=1')))).toEqual(messageOf('alice', 'INBOX', 1));
    await run(sleep(pause));
  }
  expect((await run(outcome(resolve(url('INBOX/;UID=1'))))).code).toBe('AUTH_FAILED');
  expect(server.logins).toHaveLength(2);
});

describe.each(['greeting', 'AUTHENTICATE', 'EXAMINE', 'UID'])(
  'no loop of dials follows from a server that at %s',
  (point) => {
    test.each([
      ['hangs up', (_, { socket }) => (socket.destroy(), [])],
      ['says BYE', () => ['* BYE Go away']],
      ['answers, and says BYE', (command, peer) => [...usualReply(command, peer).slice(0, 1), '* BYE Go away']],
      ['is unavailable', () => ['$ NO [UNAVAILABLE] Later', '* BYE Go away']],
      ['speaks another protocol', () => ['220 ready']],
      ['falls silent', silence],
    ])('%s', async (_, fault) => {
      const { resolve, server } = simulate((command, peer) =>
        command.startsWith(point) ? fault(command, peer) : undefined,
      );
      const results = await run(searches(resolve, 50));
      expect(codes(results)).not.toContain(undefined);
      expect(codes(results)).not.toContain('AUTH_FAILED');
      await run(sleep(HOUR));
      // A fault at a search may be that caller's own, so the others are tried, with pauses, until they time out.
      expect(server.peers.length).toBeLessThanOrEqual(point === 'UID' ? 25 : 10);
    });
  },
);

describe.each([
  ['greeting', '* BYE Too many connections'],
  ['AUTHENTICATE', '$ NO [LIMIT] Too many connections'],
  ['AUTHENTICATE', '$ NO [ALERT] Too many simultaneous connections. (Failure)'],
  ['AUTHENTICATE', '$ NO Login failed'],
  ['EXAMINE', '* BYE Too many connections'],
  ['EXAMINE', '$ BAD User is authenticated but not connected.'],
])('a server that takes one connection, and answers another at %s with %s', (point, line) => {
  test('fails no call, and is seldom asked for more', async () => {
    const { resolve, server } = simulate((command, { index }) =>
      index > 0 && command.startsWith(point) ? [line] : undefined,
    );
    for (let burst = 0; burst < 3; burst++) expect(codes(await run(searches(resolve, 50)))).toEqual([undefined]);
    expect(server.peers.length).toBeLessThanOrEqual(5);
  });
});

test('a server that has refused a second connection is asked again in time', async () => {
  const { resolve, stats } = simulate((command, { index }) => (index === 1 ? ['* BYE Too many'] : undefined), {
    idleTimeout: HOUR,
  });
  await run(searches(resolve, 50));
  await run(sleep(5 * MINUTE));
  await run(searches(resolve, 200));
  expect(stats().connections).toBeGreaterThan(1);
});

test('a login that runs into a connection of ours, which closes meanwhile, is made again', async () => {
  const isFull = () => server.peers.some(({ loggedIn, socket }) => loggedIn && socket.writable);
  const script = (command) =>
    command.startsWith('AUTH') && isFull() ? ['$ NO [LIMIT] Too many connections'] : undefined;
  const { resolve, server } = simulate(script, { idleTimeout: 0 });
  const first = resolve(url('INBOX'));
  await run(sleep(15));
  const [, second] = await run(Promise.all([first, outcome(resolve(url('INBOX'), { credentials: login('other') }))]));
  expect([second.error, server.logins.length]).toEqual([undefined, 3]);
});

test('a login that breaks off is made again, if its secret has worked before', async () => {
  const script = (command, { index, socket }) =>
    index === 1 && command.startsWith('AUTH') ? (socket.destroy(), []) : undefined;
  const { resolve, server } = simulate(script, { maxConnections: 1 });
  await run(resolve(url('INBOX')));
  server.peers[0].socket.destroy();
  expect(codes(await run(searches(resolve, 10)))).toEqual([undefined]);
  expect(server.logins).toHaveLength(3);
});

test("a handshake that stalls after STARTTLS has the call's own timeout", async () => {
  const script = (command) => {
    if (command === 'greeting') return ['* OK [CAPABILITY IMAP4rev1 STARTTLS] Ready'];
    return command === 'STARTTLS' ? ['$ OK Begin'] : silence();
  };
  const { resolve } = simulate(script, { starttls: 'required' });
  const { code, took } = await run(outcome(resolve(url('INBOX'), { timeout: MINUTE })));
  expect([code, Math.floor(took / SECOND)]).toEqual(['TIMEOUT', 60]);
});
