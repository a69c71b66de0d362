import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, ImapUrlError } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { applyOptions, DEFAULT_SETTINGS } from '../resolver/settings.js';
import { resolveImapUrl } from '../shared-resolver.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapUrlInput } from '../url/types.js';
import { MAX_DELAY, onAbort } from '../waiting.js';

const FIRST_PAUSE = 10;
const MAX_PAUSE = 250;

/**
 * The URL of the first message that a search or mailbox URL matches, once there is one. The mailbox need not exist yet.
 * Here `timeout` is the whole wait, after which the call fails with `TIMEOUT`.
 */
export async function waitForImapUrl(url: ImapUrlInput, options?: ResolveOptions): Promise<string> {
  const settings = applyOptions(DEFAULT_SETTINGS, options);
  const parsed = parseImapUrl(url, settings);
  if (parsed.kind !== 'mailbox') throw new ImapUrlError('INVALID_URL', 'waitForImapUrl takes a search or mailbox URL.');
  settings.signal?.throwIfAborted();

  const controller = new AbortController();
  const { signal } = controller;
  let state = 'the server has not answered';
  const giveUp = (): void =>
    controller.abort(new ImapUrlError('TIMEOUT', `No message arrived within ${settings.timeout} ms: ${state}.`));
  const timer = setTimeout(giveUp, Math.min(settings.timeout, MAX_DELAY));
  const unwatch = onAbort(settings.signal, (reason) => controller.abort(reason));
  try {
    for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, MAX_PAUSE)) {
      try {
        const list = await resolveImapUrl(parsed, { ...options, strict: false, signal });
        if (list.length > 0) return list.toString('latin1', 0, list.indexOf('\r'));
        state = `nothing in ${JSON.stringify(parsed.mailbox)} matches`;
      } catch (error) {
        if (!hasCode(error, 'MAILBOX_NOT_FOUND')) throw error;
        state = `there is no mailbox ${JSON.stringify(parsed.mailbox)}`;
      }
      // An abort ends the pause, and the next call then rejects with its reason.
      await sleep(pause, undefined, { signal }).catch(() => undefined);
    }
  } finally {
    clearTimeout(timer);
    unwatch?.();
  }
}
