/** The retry policy. docs/contributing/architecture.md has it as a table, with a row for each kind of failure. */

const MAX_ATTEMPTS = 3;
/** Waits for a throttle, in a row, that a job sits through. */
const MAX_WAITS = 2;
const MAX_FRUITLESS_LOGINS = 5;

/** The response codes which say that the same command will be refused again (RFC 5530, and the extensions that we use). */
const LASTING_REFUSAL =
  /^(?:ALREADYEXISTS|AUTHORIZATIONFAILED|BADCHARSET|BADURL|CANNOT|CLIENTBUG|CONTACTADMIN|CORRUPTION|EXPIRED|HASCHILDREN|MESSAGELIMIT|NONEXISTENT|NOPERM|OVERQUOTA|PARSE|PRIVACYREQUIRED|READ-ONLY|REFERRAL|TOOBIG|TRYCREATE|UNKNOWN-CTE)$/;
/** The codes of Node's errors, and imapflow's, for a socket that has broken. */
const BROKEN_SOCKET = /^(?:E[A-Z]+|NoConnection)$/;

/** An error as the caller will get it, after the pool's own attempts. */
interface FailedCall {
  kind: 'failedCall';
  code: string;
  /** The reply by which the server refused, if it did. */
  refusal?: { result: string; code: string };
  /** Whether that was a refusal of a search's own keys. */
  isBadSearch?: boolean;
  cause?: unknown;
}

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
  | { kind: 'refusedSecret'; isRenewed: boolean }
  | FailedCall;

export interface Verdict {
  /** Whether the job is sent again, or the call is worth making again. */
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
    case 'failedCall':
      return { again: mayPass(failure) };
  }
}

/** Whether the same call may succeed later with nothing changed, and is safe to make again. */
function mayPass({ code, refusal, isBadSearch, cause }: FailedCall): boolean {
  const isPassingRefusal = refusal?.result === 'NO' && !LASTING_REFUSAL.test(refusal.code) && !isBadSearch;
  switch (code) {
    case 'CONNECTION_FAILED':
    case 'CONNECTION_LOST':
    case 'TIMEOUT':
    case 'BUSY':
      return true;
    case 'SERVER_REFUSED':
      // Without a refusal, the server has throttled us or has withheld something.
      return !refusal || isPassingRefusal;
    case 'TLS_FAILED':
      return isPassingRefusal || BROKEN_SOCKET.test((cause as NodeJS.ErrnoException | undefined)?.code ?? '');
    case 'CREDENTIALS_REQUIRED':
      // The credentials function has thrown.
      return cause !== undefined;
    default:
      return false;
  }
}
