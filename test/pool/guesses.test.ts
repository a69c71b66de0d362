// A stranger who can put any password into a URL must not be able to harm the account's owner.
import { expect, test } from 'vitest';
import { throttle } from './mail-server.js';
import { login, outcome, run, SECOND, simulate, sleep, url } from './simulation.js';

const onLogin = (reply) => (command, peer) => (command.startsWith('AUTHENTICATE') ? reply(peer) : undefined);

test("a guess that locks the account for new logins does not cost the owner's connection", async () => {
  let locked = false;
  const lock = ({ secret }) => {
    locked ||= secret === 'wrong';
    return locked ? ['$ NO Too many login failures, try again later'] : undefined;
  };
  const { resolve, server } = simulate(onLogin(lock));
  await run(resolve(url('INBOX')));
  expect((await run(outcome(resolve(url('INBOX', 'alice:wrong'))))).code).toBe('SERVER_REFUSED');
  expect((await run(outcome(resolve(url('INBOX'))))).error).toBeUndefined();
  expect(server.logins.length).toBeLessThanOrEqual(3);
});

test('a password that reads as a throttle, and is echoed, does not make the account wait', async () => {
  const { resolve } = simulate(onLogin(({ secret }) => (secret === 'right' ? undefined : [`$ NO Not ${secret}`])));
  expect((await run(outcome(resolve(url('INBOX', 'alice:Backoff%20Time%209999999'))))).code).toBe('AUTH_FAILED');
  expect((await run(outcome(resolve(url('INBOX'))))).error).toBeUndefined();
});

test("a throttle at a new secret's login is kept to, beside another secret's connection too", async () => {
  let until = 0;
  const refuse = () => (performance.now() < until ? [throttle(until - performance.now())] : undefined);
  const { resolve, server } = simulate(onLogin(refuse));
  await run(resolve(url('INBOX')));
  until = performance.now() + 2 * SECOND;
  for (let call = 0; call < 10; call++) await run(resolve(url('INBOX'), { credentials: login('new') }));
  expect(server.logins).toHaveLength(3);
});

test('callers who give up before a slow refusal do not each cost a wrong guess', async () => {
  const { resolve, server } = simulate(onLogin(() => sleep(2 * SECOND)));
  for (let call = 0; call < 20; call++) await run(outcome(resolve(url('INBOX', 'alice:wrong'), { timeout: 100 })));
  expect(server.logins.length).toBeLessThanOrEqual(6);
});
