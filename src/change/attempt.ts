/** A change across the tries that the pool gives it. */

import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError } from '../errors.js';
import type { Change, Job } from '../pool/job.js';
import type { Status } from '../wire/lines.js';

export interface Progress {
  /** What may have happened, from the time that a command goes out until its outcome is known. */
  doubt?: string;
  /** The answer to the command that is not safe to repeat, once there is one. */
  answer?: Status;
}

/** A change, with what it is about and how far it has come. */
export type ChangeJob<Item extends Progress> = Job<Change & { item: Item }>;

/** A message that a change has made. */
export interface Stored {
  uidValidity: number;
  uid: number;
}

/** Runs a change. No failure passes for "nothing was done" while that is in doubt. */
export async function runChange<Result>(
  target: Target,
  item: Progress,
  workFor: (mailbox: string) => Change,
): Promise<Result> {
  const submit = (): Promise<Result> => target.change<Result>((mailbox) => Object.assign(workFor(mailbox), { item }));
  try {
    // The pool gives a stalled job no other try, and one is needed to find out.
    return await submit().catch((error: unknown) => {
      if (!item.doubt || !hasCode(error, 'TIMEOUT')) throw error;
      return submit();
    });
  } catch (error) {
    if (!item.doubt || !(error instanceof ImapUrlError) || error.code === 'OUTCOME_UNKNOWN') throw error;
    throw unknown(item.doubt, error);
  }
}

export function unknown(doubt: string, cause?: ImapUrlError): ImapUrlError {
  const details = { cause, serverText: cause?.serverText, retryAfter: cause?.retryAfter };
  return new ImapUrlError(
    'OUTCOME_UNKNOWN',
    `${doubt}${cause ? ` (${cause.code})` : ''}; look before you try again.`,
    details,
  );
}

/** Ends a job with an error that tells the whole outcome. */
export function fail(job: ChangeJob<Progress>, error: unknown): void {
  job.work.item.doubt = undefined;
  job.reject(error);
}

export function unsettled<Each extends Job>(jobs: readonly Each[]): Each[] {
  return jobs.filter(({ settled }) => !settled);
}
