import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Step } from '../plan/step.js';
import { decodeMailboxName } from '../url/mailbox-name.js';
import { bytesToText, textToBytes } from '../url/utf8.js';
import type { Status } from '../wire/lines.js';

/**
 * Whether the server's words have a phrase that is no echo of a command, whose text a URL controls. A step's text hides
 * its secrets, so `words` must be without them too.
 */
export function says(words: string, sent: readonly Step[], phrase: RegExp): boolean {
  const matches = words.match(new RegExp(phrase, `${phrase.flags}g`));
  if (!matches) return false;
  // A server may echo a URL without its percent-encoding, and a mailbox's name without its modified UTF-7.
  const echoes = sent
    .flatMap(({ text }) => [text, decodeMailboxName(text), bytesToText(unescape(textToBytes(text)))])
    .map(letters);
  return matches.map(letters).some((match) => !echoes.some((echo) => echo.includes(match)));
}

/** What is left of a text whatever an echo does to its case, its spaces, its quoting and its control characters. */
function letters(text: string): string {
  return text
    .normalize('NFKD')
    .toUpperCase()
    .replace(/[^A-Z0-9]/g, '');
}

export function referralIn(status: Status): string | undefined {
  return status.code === 'REFERRAL' ? status.codeData : undefined;
}

/** Whether a refusal's code is about the server or the caller's rights, and not about what exists (RFC 5530). */
export function isServerTrouble({ code }: Status): boolean {
  return ['UNAVAILABLE', 'SERVERBUG', 'INUSE', 'LIMIT', 'CORRUPTION', 'OVERQUOTA', 'NOPERM', 'THROTTLED'].includes(
    code,
  );
}

/** Whether every other message would be refused too. */
export function refusesAllMessages({ code }: Status): boolean {
  return code === 'OVERQUOTA' || code === 'THROTTLED';
}

/** What a refusal says of the account or the login as a whole, whichever command it answers. */
export function accountRefusal(
  status: Status,
  sent: readonly Step[],
  loggedIn: boolean,
  words: string,
): ImapUrlError | undefined {
  // These hold up every caller of the account, so they must open the text, where no server puts an echo.
  const opensWith = (phrase: RegExp): boolean =>
    says(words, sent, phrase) && words.replace(/^\[[A-Z]+\] */, '').search(phrase) === 0;
  // Exchange throttles with a time to wait.
  const backoff = opensWith(/Request is throttled|Suggested Backoff/i) && /backoff time\W*(\d+)/i.exec(words)?.[1];
  if (backoff) return throttled(Math.min(Number(backoff), LIMITS.backoff), words);
  // Exchange accepts some logins that have no mailbox behind them, and says so at the next command.
  if (opensWith(/User is authenticated but not connected/i)) {
    return new ImapUrlError('AUTH_FAILED', 'The login leads to no mailbox; check the user.', { serverText: words });
  }
  const expired =
    ['EXPIRED', 'AUTHENTICATIONFAILED'].includes(status.code) || opensWith(/Session invalidated|AccessTokenExpired/i);
  if (!loggedIn || !expired) return undefined;
  // Only a new login can tell whether the secret is still good.
  return new ImapUrlError('CONNECTION_LOST', 'The server has ended the login; try again.', { serverText: words });
}

export function throttled(retryAfter: number, serverText: string | undefined): ImapUrlError {
  const message = `The server throttles this account; try again in ${retryAfter} ms.`;
  return new ImapUrlError('SERVER_REFUSED', message, { serverText, retryAfter });
}

export function isThrottle(error: unknown): error is ImapUrlError & { retryAfter: number } {
  return error instanceof ImapUrlError && error.retryAfter !== undefined;
}

/** The lowest UID that the server has looked at, if it stopped at its limit of messages (RFC 9738). */
export function stoppedAt({ code, codeData }: Status): number | undefined {
  return code === 'MESSAGELIMIT' ? Number(/^\d+ +(\d{1,10})\b/.exec(codeData)?.[1] ?? 0) : undefined;
}

/** A refusal to open a mailbox that another connection has open (RFC 2683 section 3.1.1). */
export class InUse extends ImapUrlError {}
