/**
 * The rule that every change keeps: once a command that can change mail has gone out, the call ends by evidence of what
 * happened, or with OUTCOME_UNKNOWN. The server's OK or NO is no such evidence.
 *
 * Such a command can be sent only by `sendWrites`, which puts its calls in doubt. `runChange` turns any error of a call in
 * doubt into OUTCOME_UNKNOWN, and only `noteUnchanged` ends the doubt.
 */

import type { Target } from '../call/target.js';
import type { Reader } from '../connection/pipeline.js';
import { hasCode, ImapUrlError } from '../errors.js';
import type { Write } from '../plan/change.js';
import type { Change, Job } from '../pool/job.js';
import type { Command, Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';

/** A change, with an item that says what it is about and keeps how far it has come from one attempt to the next. */
export type ChangeJob<Item extends object = object> = Job<Change & { item: Item }>;

export type WriteCommand = Write & { reader?: Reader };

/** A message that a change has made. */
export interface Stored {
  uidValidity: number;
  uid: number;
}

/** For each item in doubt, a sentence that says what may have happened. */
const doubts = new WeakMap<object, string>();

export async function runChange<Result>(
  target: Target,
  item: object,
  workFor: (mailbox: string) => Change,
): Promise<Result> {
  const submit = (): Promise<Result> => target.change<Result>((mailbox) => Object.assign(workFor(mailbox), { item }));
  try {
    // The pool gives a job that has timed out no other attempt, and one is needed to find out what happened.
    return await submit().catch((error: unknown) => {
      if (!doubts.has(item) || !hasCode(error, 'TIMEOUT')) throw error;
      return submit();
    });
  } catch (error) {
    const doubt = doubts.get(item);
    if (!doubt || !(error instanceof ImapUrlError) || error.code === 'OUTCOME_UNKNOWN') throw error;
    throw unknown(doubt, error);
  }
}

/**
 * Sends commands that change mail, for jobs that are in `doubt` from then on. Nothing is sent if one of those calls has
 * ended meanwhile, as by an abort. An upload has no `doubt` yet, and calls `noteDoubt` before its last byte.
 */
export function sendWrites(
  session: Session,
  jobs: readonly ChangeJob[],
  doubt: string | undefined,
  commands: readonly (WriteCommand | Command)[],
): Promise<Status[]> {
  if (jobs.some(({ settled }) => settled)) {
    // What was planned for this flight, such as leaving a mailbox, is taken as done, so the session cannot go on.
    session.close('a call has ended before its change was sent');
    throw new ImapUrlError('CLOSED', 'The call ended before its change was sent.');
  }
  if (doubt) for (const job of jobs) noteDoubt(job, doubt);
  return session.send(commands.map((each) => ('write' in each ? { step: each.write, reader: each.reader } : each)));
}

export function noteDoubt({ work }: ChangeJob, doubt: string): void {
  doubts.set(work.item, doubt);
}

export function isInDoubt({ work }: ChangeJob): boolean {
  return doubts.has(work.item);
}

/** For a job whose mail has been read back from the server, and is as it was before the job's first command. */
export function noteUnchanged({ work }: ChangeJob): void {
  doubts.delete(work.item);
}

/** As `noteUnchanged`, and ends the job with an error. */
export function failUnchanged(job: ChangeJob, error: unknown): void {
  noteUnchanged(job);
  job.reject(error);
}

/** Ends a job that stays in doubt. `finding` is a sentence on what was seen. */
export function failUnknown(job: ChangeJob, finding: string, cause?: ImapUrlError): void {
  job.reject(unknown(`${doubts.get(job.work.item)}. ${finding}`, cause));
}

export function unknown(doubt: string, cause?: ImapUrlError): ImapUrlError {
  const details = { cause, serverText: cause?.serverText, retryAfter: cause?.retryAfter };
  return new ImapUrlError(
    'OUTCOME_UNKNOWN',
    `${doubt}${cause ? ` (${cause.code})` : ''}; look before you try again.`,
    details,
  );
}

export function unsettled<Each extends Job>(jobs: readonly Each[]): Each[] {
  return jobs.filter(({ settled }) => !settled);
}
