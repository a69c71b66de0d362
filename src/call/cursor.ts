import { hasCode, ImapUrlError, invalidOption } from '../errors.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapMailboxUrl, ImapUrl, ImapUrlInput } from '../url/types.js';
import type { Target } from './target.js';

/** The UID in the option `after`. The call is held to that URL's UIDVALIDITY, under which alone the UID means anything. */
export function uidAfter(target: Target<ImapMailboxUrl>, after: ImapUrlInput): number {
  const refuse = (): never => invalidOption('after', 'must be the URL of a message in the same mailbox');
  let cursor: ImapUrl;
  try {
    cursor = parseImapUrl(after, target.settings);
  } catch (error) {
    if (!hasCode(error, 'INVALID_URL')) throw error;
    return refuse();
  }
  const { mailbox, user } = target.url;
  if (cursor.kind !== 'message' || !cursor.uid || cursor.mailbox !== mailbox || cursor.user !== user) return refuse();
  const { uidValidity = target.uidValidity } = cursor;
  if (uidValidity !== (target.uidValidity ??= uidValidity)) {
    throw new ImapUrlError('STALE_URL', 'The URL in after has another UIDVALIDITY than the mailbox URL; start anew.');
  }
  return cursor.uid;
}
