import { checkCredentials, signedAccess } from '../auth/credentials.js';
import { matchesHost } from '../auth/host-pattern.js';
import { adviceOf, ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { Credentials, CredentialsProvider, CredentialsRequest } from '../options.js';
import type { ImapUrl } from '../url/types.js';
import { waitFor } from '../waiting.js';
import { warnOnce } from '../warnings.js';
import type { Settings } from './settings.js';

/** What becomes of a URL for somebody's mail when it is read anonymously. */
const AS_A_STRANGER: ImapUrlErrorCode[] = ['AUTH_FAILED', 'AUTH_UNSUPPORTED', 'MAILBOX_NOT_FOUND', 'MESSAGE_NOT_FOUND'];

/** Asks the caller's function, under the call's timeout and signal. */
export function askProvider(
  provider: CredentialsProvider,
  request: CredentialsRequest,
  settings: Settings,
): Promise<Credentials[]> {
  async function ask(): Promise<Credentials[]> {
    let found;
    try {
      found = await provider({ ...request });
    } catch (cause) {
      throw new ImapUrlError('CREDENTIALS_REQUIRED', `The credentials function failed for ${request.host}.`, { cause });
    }
    return found ? [checkCredentials(found)] : [];
  }
  return waitFor(ask(), 'the credentials function', settings);
}

/** Whether a URL asks for an anonymous login, by naming no user, although the call may have credentials for its host. */
function passesOver(url: ImapUrl, credentials: Settings['credentials']): boolean {
  if ((url.user ?? url.mechanism ?? signedAccess(url)) !== undefined) return false;
  return typeof credentials === 'function' || credentials.some(({ host }) => matchesHost(host, url.host));
}

/** An anonymous login may well succeed, and then shows other mail than the caller meant. */
export function warnOfUnusedCredentials(url: ImapUrl, { credentials }: Settings): void {
  if (typeof credentials === 'function' || !passesOver(url, credentials)) return;
  warnOnce(
    'ANONYMOUS',
    `A URL without a user logs in anonymously, and leaves the credentials for ${url.host} unused; write user@ before the host, or ;AUTH=ANONYMOUS@ if that is meant.`,
  );
}

/** Says so in the error if the call had credentials, and was anonymous only because its URL has no user. */
export function withLoginHint(error: unknown, url: ImapUrl, { credentials }: Settings): unknown {
  if (!(error instanceof ImapUrlError) || !AS_A_STRANGER.includes(error.code)) return error;
  // The UIDVALIDITY has matched, so the mailbox is the one that was meant.
  if (error.code === 'MESSAGE_NOT_FOUND' && url.kind === 'message' && url.uidValidity !== undefined) return error;
  if (!passesOver(url, credentials)) return error;
  const { problem } = adviceOf(error);
  return new ImapUrlError(error.code, problem.replace(/\.$/, ''), {
    remedy: 'userInUrl',
    serverText: error.serverText,
  });
}
