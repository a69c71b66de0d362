import { afterAll, beforeAll, describe } from 'vitest';
import { HIDING, startAccount } from './conformance-account.js';
import { testWrites } from './conformance-writes.js';

describe.each(Object.entries(HIDING))('%s', (_, settings) => {
  let account;
  beforeAll(async () => {
    account = await startAccount(settings);
  });
  afterAll(() => account?.server.stop());
  describe('changing mail', () => testWrites(() => account, settings));
});
