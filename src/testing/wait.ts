import { applyOptions, DEFAULT_SETTINGS } from '../call/settings.js';
import { hasCode, ImapUrlError, invalidOption } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { Backoff } from '../pool/backoff.js';
import { resolveImapUrl } from '../shared-resolver.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapUrlInput } from '../url/types.js';
import { MAX_DELAY, onAbort, waitFor } from '../waiting.js';
import { passesAtFirst, persist, rest } from '../watch/persist.js';

const FIRST_PAUSE = 10;
const MAX_PAUSE = 250;

/** The options of `waitForImapUrl`. */
export interface WaitOptions extends ResolveOptions {
  /**
   * Waits only for newer mail. Give the URL of a message in the same mailbox, or a function that causes the mail: it is
   * called once the matches that are already there have been noted. Default: any match will do.
   */
  after?: ImapUrlInput | (() => unknown) | undefined;
}

/**
 * The URL of the first message that a search or mailbox URL matches, once there is one. The mailbox need not exist yet.
 * Here `timeout` is the whole wait, after which the call fails with `TIMEOUT`.
 */
export async function waitForImapUrl(url: ImapUrlInput, waitOptions?: WaitOptions): Promise<string> {
  const { after, ...options } = waitOptions ?? {};
  const settings = applyOptions(DEFAULT_SETTINGS, typeof waitOptions === 'object' ? options : waitOptions);
  const parsed = parseImapUrl(url, settings);
  if (parsed.kind !== 'mailbox') throw new ImapUrlError('INVALID_URL', 'waitForImapUrl takes a search or mailbox URL.');
  let newest = after === undefined || typeof after === 'function' ? undefined : messageIn(parsed, after);
  settings.signal?.throwIfAborted();

  const controller = new AbortController();
  const { signal } = controller;
  const name = JSON.stringify(parsed.mailbox);
  let state = 'the server has not answered';
  const giveUp = (): void =>
    controller.abort(new ImapUrlError('TIMEOUT', `No message arrived within ${settings.timeout} ms: ${state}.`));

  let hasAnswered = false;
  function passes(error: ImapUrlError): boolean {
    // A test whose server is not running is to hear so at once.
    const isNotRunning = error.code === 'CONNECTION_FAILED' && !error.serverText;
    if (hasAnswered ? !error.retryable : !passesAtFirst(error) || isNotRunning) return false;
    state = `the last look failed (${error.message.replace(/\.$/, '')})`;
    return true;
  }
  const matches = (): Promise<string[]> =>
    persist(look, { signal, passes, logger: settings.logger, longestPause: MAX_PAUSE }).finally(
      () => (hasAnswered = true),
    );

  async function look(): Promise<string[]> {
    try {
      const list = await resolveImapUrl(parsed, { ...options, strict: false, signal });
      state = list.length > 0 ? `only older mail in ${name} matches` : `nothing in ${name} matches`;
      return list.toString('latin1').split('\r\n').slice(0, -1);
    } catch (error) {
      if (!hasCode(error, 'MAILBOX_NOT_FOUND')) throw error;
      state = `there is no mailbox ${name}`;
      return [];
    }
  }

  const timer = setTimeout(giveUp, Math.min(settings.timeout, MAX_DELAY));
  const unwatch = onAbort(settings.signal, (reason) => controller.abort(reason));
  try {
    if (typeof after === 'function') {
      const last = (await matches()).at(-1);
      newest = last === undefined ? undefined : (parseImapUrl(last) as ImapMessageUrl);
      state = 'the function in after has not finished';
      await waitFor(Promise.resolve(after()), 'after', { timeout: Infinity, signal });
    }
    const backoff = new Backoff({ first: FIRST_PAUSE, longest: MAX_PAUSE });
    for (;;) {
      const found = (await matches()).find((match) => !newest || isNewer(match, newest));
      if (found) return found;
      // Dovecot pushes only after half a second, so looking often is sooner.
      await rest(backoff.fail(), signal);
    }
  } finally {
    clearTimeout(timer);
    unwatch?.();
  }
}

function messageIn({ mailbox, user }: ImapMailboxUrl, after: ImapUrlInput): ImapMessageUrl {
  const message = parseImapUrl(after);
  if (message.kind === 'message' && message.uid && message.mailbox === mailbox && message.user === user) return message;
  invalidOption('after', 'must be a function, or the URL of a message in the same mailbox');
}

/** Under another UIDVALIDITY, the mailbox was made anew, and all of its mail is newer. */
function isNewer(match: string, than: ImapMessageUrl): boolean {
  const { uid = 0, uidValidity } = parseImapUrl(match) as ImapMessageUrl;
  return uid > (than.uid ?? 0) || (than.uidValidity ?? uidValidity) !== uidValidity;
}
