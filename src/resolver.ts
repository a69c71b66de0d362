import type { Readable } from 'node:stream';
import type {
  AppendOptions,
  DeleteMailboxOptions,
  EmptyMailboxOptions,
  FlagOptions,
  MessageInput,
} from './change/options.js';
import type { FoundMessages } from './find/found.js';
import type { LocateOptions } from './find/link.js';
import type { SearchOptions } from './find/search.js';
import type { ThreadOptions } from './find/thread.js';
import type { ImapAccount } from './lists/describe-account.js';
import type { ListEntry } from './lists/list.js';
import type { ImapPart } from './mime/part.js';
import type { FetchOptions, ListOptions, ResolveOptions, SignOptions } from './options.js';
import type { ResolverStats } from './pool/pool.js';
import type { ImapMessage, ReadOptions } from './read/types.js';
import type { SearchQuery } from './url/search-query.js';
import type { ImapUrlInput } from './url/types.js';
import type { MailboxEvent } from './watch/events.js';
import type { SyncOptions, SyncResult } from './watch/sync.js';
import type { WatchOptions } from './watch/watch.js';

/** A pool of connections with default options. */
export interface Resolver extends AsyncDisposable {
  /** As `resolveImapUrl`. */
  resolve: (url: ImapUrlInput, options?: ResolveOptions) => Promise<Buffer>;
  /** As `streamImapUrl`. */
  stream: (url: ImapUrlInput, options?: ResolveOptions) => Readable;
  /** As `listImapUrl`. */
  list: <Kind extends 'mailbox' | 'message' = 'mailbox' | 'message'>(
    url: ImapUrlInput,
    options?: ListOptions & { kind?: Kind | undefined },
  ) => AsyncGenerator<ListEntry<Kind>, void, undefined>;
  /** As `countImapUrl`. */
  count: (url: ImapUrlInput, options?: ResolveOptions) => Promise<number>;
  /** As `readImapUrl`. */
  read: (url: ImapUrlInput, options?: ReadOptions) => Promise<ImapMessage>;
  /** As `describeImapUrl`. */
  describe: (url: ImapUrlInput, options?: ResolveOptions) => Promise<ImapPart>;
  /** As `describeImapAccount`. */
  describeAccount: (url: ImapUrlInput, options?: ResolveOptions) => Promise<ImapAccount>;
  /** As `linkImapUrl`. */
  link: (url: ImapUrlInput, options?: ResolveOptions) => Promise<string>;
  /** As `locateImapUrl`. */
  locate: (link: string | URL, options?: LocateOptions) => Promise<string>;
  /** As `searchImapAccount`. */
  searchAccount: (url: ImapUrlInput, query: SearchQuery, options?: SearchOptions) => Promise<FoundMessages>;
  /** As `threadImapUrl`. */
  thread: (url: ImapUrlInput, options?: ThreadOptions) => Promise<FoundMessages>;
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
  /** As `emptyImapMailbox`. */
  emptyMailbox: (url: ImapUrlInput, options?: EmptyMailboxOptions) => Promise<number>;
  /** As `deleteImapMailbox`. */
  deleteMailbox: (url: ImapUrlInput, options?: DeleteMailboxOptions) => Promise<void>;
  /** As `watchImapUrl`. */
  watch: (url: ImapUrlInput, options?: WatchOptions) => AsyncGenerator<MailboxEvent, void, undefined>;
  /** As `syncImapUrl`. */
  sync: (url: ImapUrlInput, options?: SyncOptions) => Promise<SyncResult>;
  /** How many connections it has, and how many requests wait. */
  stats: () => ResolverStats;
  /**
   * Refuses new calls, ends its watches and the waits of its syncs, lets the promises already given settle, and closes every connection. A stream, list or
   * response body that needs the server after that fails with `CLOSED`.
   */
  close: () => Promise<void>;
}
