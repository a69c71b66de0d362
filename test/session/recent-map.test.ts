import { expect, test } from 'vitest';
import { RecentMap } from '../../src/plan/recent-map.js';

test('a full map drops the entry that was set longest ago', () => {
  const map = new RecentMap(2);
  for (const key of 'abac') map.set(key, true);
  expect([...map.keys()]).toEqual(['a', 'c']);
});
