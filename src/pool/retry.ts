/** The retry policy. docs/contributing/architecture.md has it as a table, with a row for each kind of failure. */

const MAX_ATTEMPTS = 3;
/** Waits for a throttle, in a row, that a job sits through. */
const MAX_WAITS = 2;
const MAX_FRUITLESS_LOGINS = 5;

/** What has gone wrong. `attempts` are those that the job had been charged before this one. */
export type Failure =
  /** The connection was lost, or the server passed over a message that exists, in a command for this job alone. */
  | { kind: 'lost' | 'unanswered'; attempts: number }
  /** The connection turned out to have died while it was idle. */
  | { kind: 'diedIdle'; attempts: number; isRetry: boolean }
  /** A command or a flight that several jobs shared has cost the connection. Any of them may be the cause. */
  | { kind: 'sharedLost'; attempts: number; isFirstUnanswered: boolean; hasAnsweredAny: boolean }
  /** The server ended a shared command without a whole answer for this job. */
  | { kind: 'sharedUnanswered' }
  /** The server has asked the account to wait, or a connection has broken before it served a command. `inARow` counts this time too. */
  | { kind: 'throttled' | 'fruitlessLogin'; inARow: number }
  /** `isRenewed` says that the secret is one that the credentials function gave in place of a refused one. */
  | { kind: 'refusedSecret'; isRenewed: boolean };

export interface Verdict {
  /** Whether the job is sent again. If not, it fails. */
  again: boolean;
  /** Whether this counts as one of its attempts. */
  charged?: boolean;
  /** Whether it shares no command and no flight from now on. */
  alone?: boolean;
}

export function retryPolicy(failure: Failure): Verdict {
  switch (failure.kind) {
    case 'lost':
    case 'unanswered':
      return { again: failure.attempts + 1 < MAX_ATTEMPTS, charged: true };
    case 'diedIdle':
      // A command that keeps the server silent looks just the same, so only the first time is free.
      return failure.isRetry ? retryPolicy({ kind: 'lost', attempts: failure.attempts }) : { again: true };
    case 'sharedLost': {
      // No job fails for what may be another's fault, so its last attempt is its own.
      const { attempts, isFirstUnanswered, hasAnsweredAny } = failure;
      const charged = isFirstUnanswered || !hasAnsweredAny;
      return { again: true, charged, alone: isFirstUnanswered || attempts + Number(charged) + 1 >= MAX_ATTEMPTS };
    }
    case 'sharedUnanswered':
      return { again: true, alone: true };
    case 'throttled':
      return { again: failure.inARow <= MAX_WAITS };
    case 'fruitlessLogin':
      return { again: failure.inARow < MAX_FRUITLESS_LOGINS };
    case 'refusedSecret':
      return { again: !failure.isRenewed };
  }
}
