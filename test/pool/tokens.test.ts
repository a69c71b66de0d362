import { expect, test, vi } from 'vitest';
import { readAll, toArray } from '../support/suite.js';
import { EXPIRED, LARGE_UID, messageOf, MESSAGES, subjectOf } from './mail-server.js';
import { outcome, run, silence, simulate, sleep, times, url } from './simulation.js';

const entry = (accessToken) => ({ host: '127.0.0.1', user: 'alice', accessToken });
const secrets = (server) => server.logins.map(({ secret }) => secret);

/** Each token is good for `fetches` fetches. The credentials function makes a new one only when told of a refusal. */
function expiring(fetches) {
  const used = {};
  let tokens = 1;
  const credentials = vi.fn(({ refused }) => entry(`token${refused ? ++tokens : tokens}`));
  const script = (command, { secret }) => {
    if (command.startsWith('UID FETCH'))
      return (used[secret] = (used[secret] ?? 0) + 1) > fetches ? EXPIRED : undefined;
    return command.startsWith('AUTHENTICATE') && used[secret] > fetches ? ['$ NO AUTHENTICATE failed.'] : undefined;
  };
  return { ...simulate(script, { credentials }), credentials };
}

test('a stream goes on with a new token when its own expires, and the function is told why it is asked', async () => {
  const { stream, server, credentials } = expiring(1);
  const bytes = await run(readAll(stream(url(`INBOX/;UID=${LARGE_UID}`))));
  expect(bytes.equals(messageOf('alice', 'INBOX', LARGE_UID))).toBe(true);
  expect(credentials.mock.calls.map(([{ user, refused }]) => [user, refused])).toEqual([
    ['alice', undefined],
    ['alice', true],
  ]);
  expect(server.logins.length).toBeLessThanOrEqual(3);
});

test('a list goes on, with each entry once', async () => {
  const { list, server } = expiring(1);
  const subjects = (await run(toArray(list(url('INBOX'))))).map(({ envelope }) => envelope.subject);
  expect(subjects).toEqual(await times(MESSAGES, (uid) => subjectOf('alice', 'INBOX', uid)));
  expect(server.logins.length).toBeLessThanOrEqual(3);
});

test('a long call outlives one token after another', async () => {
  const large = Buffer.alloc(30e6, 'x');
  const used = new Set();
  let tokens = 0;
  const script = (command, { secret }) => {
    const range = /^UID FETCH.*<(\d+)\.(\d+)>/.exec(command)?.slice(1).map(Number);
    if (used.has(secret)) return command.startsWith('AUTHENTICATE') ? ['$ NO AUTHENTICATE failed.'] : EXPIRED;
    if (!range) return undefined;
    used.add(secret);
    const window = large.toString('latin1', range[0], range[0] + range[1]);
    return [`* 1 FETCH (UID 1 BODY[]<${range[0]}> {${window.length}}`, `${window})`, '$ OK Fetched'];
  };
  const { stream } = simulate(script, { credentials: () => entry(`token${++tokens}`) });
  expect((await run(readAll(stream(url('INBOX/;UID=1'))))).equals(large)).toBe(true);
  expect(tokens).toBeGreaterThan(5);
});

test('a burst with an expired token costs one refused login', async () => {
  const { resolve, server } = simulate(undefined, { credentials: ({ refused }) => entry(refused ? 'new' : 'wrong') });
  const messages = await run(times(50, (uid) => resolve(url(`INBOX/;UID=${uid}`))));
  expect(messages).toEqual(await times(50, (uid) => messageOf('alice', 'INBOX', uid)));
  expect(secrets(server)).toEqual(['wrong', 'new']);
  await run(resolve(url('INBOX/;UID=1')));
  expect(secrets(server)).toEqual(['wrong', 'new']);
});

test.each([
  ['the same secret', () => entry('wrong'), 'AUTH_FAILED', ['wrong']],
  ['nothing', () => undefined, expect.stringMatching(/AUTH_FAILED|CREDENTIALS_REQUIRED/), ['wrong']],
  [
    "another host's entry",
    () => ({ ...entry('new'), host: 'mail.example' }),
    expect.stringMatching(/AUTH_FAILED|CREDENTIALS_REQUIRED/),
    ['wrong'],
  ],
  ['an error', () => Promise.reject(new Error('no refresh')), 'CREDENTIALS_REQUIRED', ['wrong']],
  ['no answer', silence, 'TIMEOUT', ['wrong']],
  ['ever new wrong secrets', () => entry(`wrong${Math.random()}`), 'AUTH_FAILED', ['wrong', expect.any(String)]],
])('a function that gives %s after a refusal ends the call', async (_, again, code, tried) => {
  const { resolve, server } = simulate(undefined, {
    credentials: ({ refused }) => (refused ? again() : entry('wrong')),
  });
  expect((await run(outcome(resolve(url('INBOX'))))).code).toEqual(code);
  expect(secrets(server)).toEqual(tried);
});

test('an abort ends the wait for a new token', async () => {
  const controller = new AbortController();
  const credentials = ({ refused }) =>
    refused
      ? sleep(100)
          .then(() => controller.abort('enough'))
          .then(silence)
      : entry('wrong');
  const { resolve } = simulate(undefined, { credentials });
  expect((await run(outcome(resolve(url('INBOX'), { signal: controller.signal })))).error).toBe('enough');
});

test("the function is not told of a refusal for a server's trouble, or for a password in the URL", async () => {
  const credentials = vi.fn(({ user }) => ({ ...entry('token'), user }));
  const script = (_, { user }) => (user === 'bob' ? ['$ NO [UNAVAILABLE] Later'] : undefined);
  const { resolve, server } = simulate(script, { credentials });
  expect((await run(outcome(resolve(url('INBOX', 'bob'))))).code).toBe('SERVER_REFUSED');
  expect((await run(outcome(resolve(url('INBOX', 'alice:wrong'))))).code).toBe('AUTH_FAILED');
  expect(credentials.mock.calls.filter(([{ refused }]) => refused)).toEqual([]);
  expect(server.logins.filter(({ user }) => user === 'alice')).toHaveLength(1);
});
