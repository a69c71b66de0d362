import type { Settings } from '../call/settings.js';
import type { Target } from '../call/target.js';
import { ImapUrlError, invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import { answer, type Finder } from './answer.js';
import { failureResponse } from './failure.js';
import { conditionsOf } from './request.js';

/** Rejects only on an abort. `logger` is the resolver's, for failures that come before the options are read. */
export async function fetch(
  open: () => Target,
  options: FetchOptions | undefined,
  logger: Settings['logger'],
  find: Finder,
  onEnd?: (error?: unknown) => void,
): Promise<Response> {
  const method = String(options?.method ?? 'GET').toUpperCase();
  let cancel: (() => void) | undefined;
  const end = (error?: unknown): void => {
    cancel?.();
    onEnd?.(error);
    if (!(error instanceof ImapUrlError)) return;
    (options?.logger ?? logger)?.warn?.({ code: error.code, detail: error.message }, 'imap fetch failed');
  };

  try {
    if (method !== 'GET' && method !== 'HEAD') invalidOption('method', 'must be GET or HEAD');
    const target = open();
    cancel = target.cancellable();
    const conditions = conditionsOf(options?.headers);
    const { status, headers, length, body } = await answer(target, find, method === 'HEAD', conditions);
    if (length !== undefined) headers['Content-Length'] = String(length);
    // A body that is already read has nothing left to cancel, even if nobody consumes it.
    if (!body || body.length !== undefined) end();
    return new Response(body?.toStream(length, end), { status, headers });
  } catch (error) {
    end(error);
    if (error instanceof ImapUrlError) return failureResponse(error, method === 'HEAD');
    throw error;
  }
}
