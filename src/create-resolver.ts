import { forCaller, iteratorForCaller, streamForCaller } from './call/call-errors.js';
import { openTarget } from './call/open.js';
import { callDefaults, resolverSettings } from './call/settings.js';
import type { Target } from './call/target.js';
import { endingWith, Trace } from './call/trace.js';
import { emptyMailbox } from './change/empty.js';
import { createMailbox, deleteMailbox, renameMailbox } from './change/mailboxes.js';
import { MessageChanges } from './change/messages.js';
import { describe } from './download/describe.js';
import { resolve } from './download/resolve.js';
import { stream } from './download/stream.js';
import { link, locate } from './find/link.js';
import { searchAccount } from './find/search.js';
import { thread } from './find/thread.js';
import { fetch } from './http/fetch.js';
import { finderFor } from './http/rendered.js';
import { count } from './lists/count.js';
import { describeAccount } from './lists/describe-account.js';
import { list } from './lists/list.js';
import type { ResolveOptions, ResolverOptions } from './options.js';
import { Pool, resolverClosed } from './pool/pool.js';
import { read } from './read/index.js';
import type { Resolver } from './resolver.js';
import { revoke, sign } from './sign.js';
import type { ImapUrlInput } from './url/types.js';
import { attempt } from './waiting.js';
import { sync } from './watch/sync.js';
import { watch } from './watch/watch.js';

/** Makes a resolver with a pool of its own. It connects on first need. */
export function createResolver(defaults?: ResolverOptions): Resolver {
  const { settings, limits } = resolverSettings(defaults);
  const context = { pool: new Pool(limits), defaults: settings };
  const withDefaults = callDefaults(defaults);
  const changes = new MessageChanges();
  let pending = 0;
  let closing: Promise<void> | undefined;
  let closed: AbortController | undefined;
  let drained: (() => void) | undefined;

  /** Starts a call. `begin` gets what checks its arguments, what to call at its end if it is traced, and what gives its target. */
  function start<Result>(
    name: keyof Resolver & string,
    url: ImapUrlInput,
    options: ResolveOptions | undefined,
    begin: (
      open: () => Target,
      end: ((error?: unknown) => void) | undefined,
      opened: () => Target | undefined,
    ) => Result,
  ): Result {
    const trace = Trace.of(name, url, options, settings);
    let target: Target | undefined;
    const opened = (): Target | undefined => target;
    const open = (): Target => {
      if (closing) throw resolverClosed();
      return (target = openTarget(context, url, options, trace?.figures));
    };
    return trace ? trace.start(() => begin(open, trace.end, opened)) : begin(open, undefined, opened);
  }

  const untrack = (): void => {
    if (--pending === 0) drained?.();
  };
  const onResult = <Result>(result: Result): Result => (untrack(), result);
  function track<Result>(call: () => Promise<Result>, opened: () => Target | undefined): Promise<Result> {
    pending++;
    return attempt(call).then(onResult, (error: unknown) => {
      untrack();
      throw forCaller(error, opened());
    });
  }

  function call<Result>(
    name: keyof Resolver & string,
    url: ImapUrlInput,
    options: ResolveOptions | undefined,
    run: (open: () => Target) => Promise<Result>,
  ): Promise<Result> {
    return start(name, url, options, (open, end, opened) => {
      const result = track(() => run(open), opened);
      return end
        ? result.then(
            (value) => (end(), value),
            (error: unknown) => (end(error), Promise.reject(error)),
          )
        : result;
    });
  }

  function iterate<Entry>(
    name: keyof Resolver & string,
    url: ImapUrlInput,
    options: ResolveOptions | undefined,
    run: (open: () => Target) => AsyncGenerator<Entry, void, undefined>,
  ): AsyncGenerator<Entry, void, undefined> {
    return start(name, url, options, (open, end, opened) => {
      const entries = iteratorForCaller(run(open), opened);
      return end ? endingWith(entries, end) : entries;
    });
  }

  function close(): Promise<void> {
    closed?.abort();
    const settled = (): Promise<void> => new Promise((done) => (pending === 0 ? done() : (drained = done)));
    return (closing ??= settled().then(() => context.pool.close()));
  }

  return {
    resolve: (url, options) => call('resolve', url, options, (open) => resolve(open())),
    stream: (url, options) =>
      start('stream', url, options, (open, end, opened) => streamForCaller(stream(open, end), opened)),
    list: ((url, options) => iterate('list', url, options, (open) => list(open, options))) as Resolver['list'],
    count: (url, options) => call('count', url, options, (open) => count(open())),
    read: (url, options) => call('read', url, options, (open) => read(open(), withDefaults(options))),
    describe: (url, options) => call('describe', url, options, (open) => describe(open())),
    describeAccount: (url, options) => call('describeAccount', url, options, (open) => describeAccount(open())),
    link: (url, options) => call('link', url, options, (open) => link(open())),
    locate: (url, options) => call('locate', url, options, (open) => locate(open(), url, options)),
    searchAccount: (url, query, options) =>
      call('searchAccount', url, options, (open) => searchAccount(open(), query, options)),
    thread: (url, options) => call('thread', url, options, (open) => thread(open(), options)),
    fetch: (url, options) =>
      start('fetch', url, options, (open, end, opened) =>
        track(() => fetch(open, withDefaults(options), settings.logger, finderFor(withDefaults(options)), end), opened),
      ),
    sign: (url, options) => call('sign', url, options, (open) => sign(open(), options)),
    revoke: (url, options) => call('revoke', url, options, (open) => revoke(open())),
    flag: (url, options) => call('flag', url, options, (open) => changes.flag(open(), options)),
    move: (url, to, options) => call('move', url, options, (open) => changes.transfer(open(), to, true)),
    copy: (url, to, options) => call('copy', url, options, (open) => changes.transfer(open(), to, false)),
    delete: (url, options) => call('delete', url, options, (open) => changes.delete(open())),
    append: (url, message, options) => call('append', url, options, (open) => changes.append(open, message, options)),
    createMailbox: (url, options) => call('createMailbox', url, options, (open) => createMailbox(open())),
    renameMailbox: (url, to, options) => call('renameMailbox', url, options, (open) => renameMailbox(open(), to)),
    emptyMailbox: (url, options) => call('emptyMailbox', url, options, (open) => emptyMailbox(open(), options)),
    deleteMailbox: (url, options) => call('deleteMailbox', url, options, (open) => deleteMailbox(open(), options)),
    watch: (url, options) =>
      iterate('watch', url, options, (open) =>
        watch(open, withDefaults(options), (closed ??= new AbortController()).signal),
      ),
    sync: (url, options) =>
      call('sync', url, options, (open) => sync(open(), options, (closed ??= new AbortController()).signal)),
    stats: () => context.pool.stats(),
    close,
    [Symbol.asyncDispose]: close,
  };
}
