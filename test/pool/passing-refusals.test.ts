import { expect, test } from 'vitest';
import { outcome, run, SECOND, simulate, sleep, times, url } from './simulation.js';

const IN_USE = ['$ NO [INUSE] Another session has it open'];

test('searches are all served by a server that lets one connection at a time open a mailbox', async () => {
  const { resolve, server } = simulate((command, peer) => {
    const isHeld = server.peers.some((other) => other !== peer && other.mailbox && other.socket.writable);
    return command.startsWith('EXAMINE') && isHeld ? IN_USE : command.includes('SEARCH') ? sleep(100) : undefined;
  });
  const lists = await run(times(10, (uid) => resolve(url(`INBOX?UID%20${uid}`))));
  expect(lists.map((list) => /UID=(\d+)/.exec(list)[1]).join()).toBe('1,2,3,4,5,6,7,8,9,10');
  expect(server.logins.length).toBeLessThan(6);
});

test('a mailbox that a stranger holds is refused', async () => {
  const { resolve } = simulate((command) => (command.startsWith('EXAMINE') ? IN_USE : undefined));
  for (const { error } of await run(times(10, () => outcome(resolve(url('INBOX?ALL')))))) {
    expect([error.code, error.message]).toEqual(['SERVER_REFUSED', expect.stringMatching(/Another client is using/)]);
  }
});

test('connections that we close over maxBytes make no other caller wait', async () => {
  const huge = ['* 1 FETCH (UID 1 BODY[] {5000000}'];
  const { resolve } = simulate((command) => (command.startsWith('UID FETCH 1 ') ? huge : undefined));
  for (let count = 0; count < 9; count++) {
    expect((await run(outcome(resolve(url('INBOX/;UID=1'), { maxBytes: 10 })))).code).toBe('TOO_LARGE');
  }
  const { value, took } = await run(outcome(resolve(url('INBOX/;UID=2'))));
  expect([value.length > 0, took < 100]).toEqual([true, true]);
});

test('a search that takes most of the timeout on a reused connection is sent once', async () => {
  const { resolve, server } = simulate((command) => (command.includes('SEARCH') ? sleep(7 * SECOND) : undefined));
  await run(resolve(url('INBOX/;UID=1')));
  await run(resolve(url('INBOX?UID%201'), { timeout: 10 * SECOND }));
  expect([server.count(/SEARCH/), server.count(/NOOP/)]).toEqual([1, 0]);
});
