import type { Readable } from 'node:stream';
import { openTarget } from './call/open.js';
import { resolverSettings } from './call/settings.js';
import type { Target } from './call/target.js';
import { append } from './change/append.js';
import { createMailbox, deleteMailbox, renameMailbox } from './change/mailboxes.js';
import { MessageChanges } from './change/messages.js';
import type { AppendOptions, DeleteMailboxOptions, FlagOptions, MessageInput } from './change/options.js';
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
import { watch, type WatchEvent, type WatchOptions } from './watch/watch.js';

/** A pool of connections with default options. */
export interface Resolver extends AsyncDisposable {
  /** As `resolveImapUrl`. */
  resolve: (url: ImapUrlInput, options?: ResolveOptions) => Promise<Buffer>;
  /** As `streamImapUrl`. */
  stream: (url: ImapUrlInput, options?: ResolveOptions) => Readable;
  /** As `listImapUrl`. */
  list: (url: ImapUrlInput, options?: ListOptions) => AsyncGenerator<MailboxEntry | MessageEntry, void, undefined>;
  /** As `countImapUrl`. */
  count: (url: ImapUrlInput, options?: ResolveOptions) => Promise<number>;
  /** As `readImapUrl`. */
  read: (url: ImapUrlInput, options?: ReadOptions) => Promise<ImapMessage>;
  /** As `describeImapUrl`. */
  describe: (url: ImapUrlInput, options?: ResolveOptions) => Promise<ImapPart>;
  /** As `fetchImapUrl`. */
  fetch: (url: ImapUrlInput, options?: FetchOptions) => Promise<Response>;
  /** As `signImapUrl`. */
  sign: (url: ImapUrlInput, options: SignOptions) => Promise<string>;
  /** As `revokeImapUrls`. */
  revoke: (url: ImapUrlInput, options?: ResolveOptions) => Promise<void>;
  /** As `flagImapUrl`. */
  flag: (url: ImapUrlInput, options?: FlagOptions) => Promise<string[]>;
  /** As `moveImapUrl`. */
  move: (url: ImapUrlInput, mailboxUrl: ImapUrlInput, options?: ResolveOptions) => Promise<string | undefined>;
  /** As `copyImapUrl`. */
  copy: (url: ImapUrlInput, mailboxUrl: ImapUrlInput, options?: ResolveOptions) => Promise<string | undefined>;
  /** As `deleteImapUrl`. */
  delete: (url: ImapUrlInput, options?: ResolveOptions) => Promise<void>;
  /** As `appendImapUrl`. */
  append: (mailboxUrl: ImapUrlInput, message: MessageInput, options?: AppendOptions) => Promise<string | undefined>;
  /** As `createImapMailbox`. */
  createMailbox: (url: ImapUrlInput, options?: ResolveOptions) => Promise<void>;
  /** As `renameImapMailbox`. */
  renameMailbox: (url: ImapUrlInput, toUrl: ImapUrlInput, options?: ResolveOptions) => Promise<void>;
  /** As `deleteImapMailbox`. */
  deleteMailbox: (url: ImapUrlInput, options?: DeleteMailboxOptions) => Promise<void>;
  /** As `watchImapUrl`. */
  watch: (url: ImapUrlInput, options?: WatchOptions) => AsyncGenerator<WatchEvent, void, undefined>;
  /** How many connections it has, and how many requests wait. */
  stats: () => ResolverStats;
  /**
   * Refuses new calls, ends its watches, lets the promises already given settle, and closes every connection. A stream, list or
   * response body that needs the server after that fails with `CLOSED`.
   */
  close: () => Promise<void>;
}

/** Makes a resolver with a pool of its own. It connects on first need. */
export function createResolver(defaults?: ResolverOptions): Resolver {
  const { settings, limits } = resolverSettings(defaults);
  const context = { pool: new Pool(limits), defaults: settings };
  const changes = new MessageChanges();
  let pending = 0;
  let closing: Promise<void> | undefined;
  let closed: AbortController | undefined;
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

  function close(): Promise<void> {
    closed?.abort();
    const settled = (): Promise<void> => new Promise((done) => (pending === 0 ? done() : (drained = done)));
    return (closing ??= settled().then(() => context.pool.close()));
  }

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
    flag: (url, options) => track(() => changes.flag(open(url, options), options)),
    move: (url, to, options) => track(() => changes.transfer(open(url, options), to, true)),
    copy: (url, to, options) => track(() => changes.transfer(open(url, options), to, false)),
    delete: (url, options) => track(() => changes.delete(open(url, options))),
    append: (url, message, options) => track(() => append(() => open(url, options), message, options)),
    createMailbox: (url, options) => track(() => createMailbox(open(url, options))),
    renameMailbox: (url, to, options) => track(() => renameMailbox(open(url, options), to)),
    deleteMailbox: (url, options) => track(() => deleteMailbox(open(url, options), options)),
    watch: (url, options) => watch(() => open(url, options), options, (closed ??= new AbortController()).signal),
    stats: () => context.pool.stats(),
    close,
    [Symbol.asyncDispose]: close,
  };
}
