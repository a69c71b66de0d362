/**
 * One error may fail the jobs of many callers, and is made deep in a connection. So each call that fails gets a copy of
 * its own, which names the account, and whose stack leads to the caller.
 */

import type { Readable } from 'node:stream';
import { adviceOf, ImapUrlError } from '../errors.js';
import { Referral } from '../session/referral.js';
import { InUse } from '../session/refusals.js';
import { serialize } from '../url/serialize.js';
import type { ImapUrl } from '../url/types.js';

/** What is needed of a call's Target. */
interface Origin {
  readonly url: ImapUrl;
  readonly settings: { readonly signal?: AbortSignal };
}

/** The classes of the errors that the pool may give to several calls. Any other may be the caller's own. */
const SHARED: unknown[] = [ImapUrlError, Referral, InUse];

const sources = new WeakMap<object, ImapUrl>();
const copies = new WeakSet<ImapUrlError>();

/** Notes the URL at which an error arose. A copy between accounts has two, and either may fail it. */
export function noteSource(error: unknown, url: ImapUrl): void {
  if (error instanceof ImapUrlError && !sources.has(error)) sources.set(error, url);
}

/**
 * The error as the caller is to see it. Called in a promise's handler, it gets the frames of the functions that await
 * that promise, which V8 finds only then. So a call that succeeds pays nothing for them.
 */
export function forCaller(error: unknown, origin: Origin | undefined): unknown {
  if (!(error instanceof ImapUrlError) || copies.has(error) || error === origin?.settings.signal?.reason) return error;
  const { code, serverText, retryAfter, retryable, cause } = error;
  const { problem, ...advice } = adviceOf(error);
  const own = SHARED.includes(error.constructor)
    ? new ImapUrlError(code, problem, { ...advice, serverText, retryAfter, retryable, cause })
    : error;
  copies.add(own);
  const url = sources.get(error) ?? sources.get(cause as object) ?? origin?.url;
  if (!url) return own;
  const { secure, host, port, user } = url;
  return Object.assign(own, { account: serialize({ secure, host, port, user }) });
}

/** Has an iterator fail with errors `forCaller`. */
export function iteratorForCaller<Entries extends AsyncGenerator<unknown, void, undefined>>(
  entries: Entries,
  origin: () => Origin | undefined,
): Entries {
  const next = entries.next.bind(entries);
  const rethrow = (error: unknown): never => {
    throw forCaller(error, origin());
  };
  entries.next = () => next().then(undefined, rethrow);
  return entries;
}

/** The same for a stream. No promise leads from its error to the caller, so the frames are kept from its start. */
export function streamForCaller(stream: Readable, origin: () => Origin | undefined): Readable {
  const start: { stack?: string } = {};
  Error.captureStackTrace(start, streamForCaller);
  const destroy = stream.destroy.bind(stream);
  stream.destroy = (error) => {
    const own = forCaller(error, origin()) as Error | undefined;
    if (own && own !== error) own.stack = start.stack?.replace(/^.*/, () => String(own));
    return destroy(own);
  };
  return stream;
}
