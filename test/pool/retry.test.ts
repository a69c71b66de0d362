import { expect, test } from 'vitest';
import { retryPolicy } from '../../src/retry.js';

const shared = (attempts, isFirstUnanswered, hasAnsweredAny) => ({
  kind: 'sharedLost',
  attempts,
  isFirstUnanswered,
  hasAnsweredAny,
});

test.each([
  [{ kind: 'lost', attempts: 0 }, 'again charged'],
  [{ kind: 'lost', attempts: 1 }, 'again charged'],
  [{ kind: 'lost', attempts: 2 }, 'fail'],
  [{ kind: 'unanswered', attempts: 1 }, 'again charged'],
  [{ kind: 'unanswered', attempts: 2 }, 'fail'],
  [{ kind: 'diedIdle', attempts: 0, isRetry: false }, 'again'],
  [{ kind: 'diedIdle', attempts: 0, isRetry: true }, 'again charged'],
  [{ kind: 'diedIdle', attempts: 2, isRetry: true }, 'fail'],
  [shared(0, true, true), 'again charged alone'],
  [shared(0, true, false), 'again charged alone'],
  [shared(0, false, true), 'again'],
  [shared(1, false, true), 'again'],
  [shared(0, false, false), 'again charged'],
  [shared(1, false, false), 'again charged alone'],
  [shared(2, true, false), 'again charged alone'],
  [{ kind: 'sharedUnanswered' }, 'again alone'],
  [{ kind: 'throttled', inARow: 2 }, 'again'],
  [{ kind: 'throttled', inARow: 3 }, 'fail'],
  [{ kind: 'fruitlessLogin', inARow: 4 }, 'again'],
  [{ kind: 'fruitlessLogin', inARow: 5 }, 'fail'],
  [{ kind: 'refusedSecret', isRenewed: false }, 'again'],
  [{ kind: 'refusedSecret', isRenewed: true }, 'fail'],
])('after %j, the verdict is: %s', (failure, expected) => {
  const verdict = retryPolicy(failure);
  expect(verdict.again ? ['again', 'charged', 'alone'].filter((key) => verdict[key]).join(' ') : 'fail').toBe(expected);
});
