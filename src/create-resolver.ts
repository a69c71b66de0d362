import type { Readable } from 'node:stream';
import { openTarget } from './call/open.js';
import { resolverSettings } from './call/settings.js';
import type { Target } from './call/target.js';
import { describe } from './download/describe.js';
import { resolve } from './download/resolve.js';
import { stream } from './download/stream.js';
import { fetch } from './http/fetch.js';
import { finderFor } from './http/rendered.js';
import { count } from './lists/count.js';
import { list } from './lists/list.js';
import type { MailboxEntry } from './lists/mailboxes.js';
import type { MessageEntry } from './lists/messages.js';
import type { ImapPart } from './mime/part.js';
import type { FetchOptions, ListOptions, ResolveOptions, ResolverOptions, SignOptions } from './options.js';
import { Pool, resolverClosed, type ResolverStats } from './pool/pool.js';
import { read } from './read/index.js';
import type { ImapMessage, ReadOptions } from './read/types.js';
import { revoke, sign } from './sign.js';
import type { ImapUrlInput } from './url/types.js';
import { attempt } from './waiting.js';

/** A pool of connections with default options. Each call is as the function of the same name, such as `resolveImapUrl`. */
export interface Resolver extends AsyncDisposable {
  resolve: (url: ImapUrlInput, options?: ResolveOptions) => Promise<Buffer>;
  stream: (url: ImapUrlInput, options?: ResolveOptions) => Readable;
  list: (url: ImapUrlInput, options?: ListOptions) => AsyncGenerator<MailboxEntry | MessageEntry, void, undefined>;
  count: (url: ImapUrlInput, options?: ResolveOptions) => Promise<number>;
  read: (url: ImapUrlInput, options?: ReadOptions) => Promise<ImapMessage>;
  describe: (url: ImapUrlInput, options?: ResolveOptions) => Promise<ImapPart>;
  fetch: (url: ImapUrlInput, options?: FetchOptions) => Promise<Response>;
  sign: (url: ImapUrlInput, options: SignOptions) => Promise<string>;
  revoke: (url: ImapUrlInput, options?: ResolveOptions) => Promise<void>;
  stats: () => ResolverStats;
  /**
   * Refuses new calls, lets the promises already given settle, and closes every connection. A stream, list or
   * response body that needs the server after that fails with `CLOSED`.
   */
  close: () => Promise<void>;
}

/** Makes a resolver with a pool of its own. It connects on first need. */
export function createResolver(defaults?: ResolverOptions): Resolver {
  const { settings, limits } = resolverSettings(defaults);
  const context = { pool: new Pool(limits), defaults: settings };
  let pending = 0;
  let closing: Promise<void> | undefined;
  let drained: (() => void) | undefined;

  const open = (url: ImapUrlInput, options?: ResolveOptions): Target => {
    if (closing) throw resolverClosed();
    return openTarget(context, url, options);
  };

  const untrack = (): void => {
    if (--pending === 0) drained?.();
  };
  const onResult = <Result>(result: Result): Result => (untrack(), result);
  const onError = (error: unknown): never => {
    untrack();
    throw error;
  };
  function track<Result>(call: () => Promise<Result>): Promise<Result> {
    pending++;
    return attempt(call).then(onResult, onError);
  }

  const close = (): Promise<void> =>
    (closing ??= new Promise<void>((done) => (pending === 0 ? done() : (drained = done))).then(() =>
      context.pool.close(),
    ));

  return {
    resolve: (url, options) => track(() => resolve(open(url, options))),
    stream: (url, options) => stream(() => open(url, options)),
    list: (url, options) => list(() => open(url, options), options),
    count: (url, options) => track(() => count(open(url, options))),
    read: (url, options) => track(() => read(open(url, options), options)),
    describe: (url, options) => track(() => describe(open(url, options))),
    fetch: (url, options) => track(() => fetch(() => open(url, options), options, settings.logger, finderFor(options))),
    sign: (url, options) => track(() => sign(open(url, options), options)),
    revoke: (url, options) => track(() => revoke(open(url, options))),
    stats: () => context.pool.stats(),
    close,
    [Symbol.asyncDispose]: close,
  };
}
