import { types } from 'node:util';
import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError, invalidOption } from '../errors.js';
import { search } from '../session/search.js';
import { searchDate } from '../url/search-values.js';
import { unknown } from './attempt.js';
import { deleteMessage } from './delete.js';
import { type EmptyMailboxOptions, isArrivalTime } from './options.js';
import { GROUP_MESSAGES } from './source.js';
import { plainMailbox } from './urls.js';

const DAY = 86_400_000;

/** Deletes the messages that one search finds, a group at a time, so that it holds little but their UIDs. */
export async function emptyMailbox(given: Target, options?: EmptyMailboxOptions): Promise<number> {
  const target = plainMailbox('emptyImapMailbox', given);
  const { before } = options ?? {};
  if (before !== undefined && !(types.isDate(before) && isArrivalTime(new Date(Number(before) + 2 * DAY)))) {
    invalidOption('before', 'must be a valid Date');
  }
  // A search compares days in the server's zone, so it only narrows. Each message's own time decides.
  const program = before && `BEFORE ${searchDate(new Date(Number(before) + DAY), 'before')}`;
  const limit = before?.getTime();
  const uids = await target.inMailbox((mailbox) => search(mailbox, program));
  const name = JSON.stringify(target.url.mailbox);
  if (uids.length > 0 && target.uidValidity === undefined) {
    throw new ImapUrlError('UNSUPPORTED', `${name} has no UIDVALIDITY, so its UIDs may come to name other messages.`);
  }

  let deleted = 0;
  for (let at = 0; at < uids.length; at += GROUP_MESSAGES) {
    const errors: unknown[] = [];
    const remove = (uid: number): Promise<unknown> =>
      deleteMessage(target, uid, limit).then(
        (isDeleted) => (deleted += Number(isDeleted)),
        (error: unknown) => hasCode(error, 'MESSAGE_NOT_FOUND') || errors.push(error),
      );
    await Promise.all(Array.from(uids.subarray(at, at + GROUP_MESSAGES), remove));
    if (errors.length === 0) continue;
    target.settings.signal?.throwIfAborted();
    const error = errors.find((each) => hasCode(each, 'OUTCOME_UNKNOWN')) ?? errors[0];
    if (deleted === 0 || !(error instanceof ImapUrlError)) throw error;
    throw unknown(`${name} was emptied only in part: at least ${deleted} of its messages are deleted`, error);
  }
  return deleted;
}
