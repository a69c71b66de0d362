import { expect, test } from 'vitest';
import { run, simulate, times, url } from './simulation.js';

test('accounts that each have a connection do not take places from one another to go faster', async () => {
  const { resolve, server } = simulate(undefined, { maxTotalConnections: 24 });
  let state = 1;
  const caller = async () => {
    for (let call = 0; call < 100; call++) {
      state = (state * 48_271) % 2_147_483_647;
      await resolve(url('INBOX?UID%201', `user${state % 10}`));
    }
  };
  await run(times(40, caller));
  expect(server.logins.length).toBeLessThanOrEqual(48);
});
