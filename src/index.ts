export type { Envelope, MailAddress } from './mime/envelope.js';
export type { HeaderField } from './mime/header-list.js';
export type {
  AppendOptions,
  DeleteMailboxOptions,
  EmptyMailboxOptions,
  FlagOptions,
  MessageInput,
} from './change/options.js';
export { createResolver } from './create-resolver.js';
export type { Resolver } from './resolver.js';
export type { FoundMessages } from './find/found.js';
export type { LocateOptions } from './find/link.js';
export type { SearchOptions } from './find/search.js';
export type { ThreadOptions } from './find/thread.js';
export { imapErrorResponse } from './http/failure.js';
export type { ImapPart } from './mime/part.js';
export type {
  Credentials,
  CredentialsProvider,
  CredentialsRequest,
  FetchOptions,
  ListOptions,
  PlanOptions,
  ResolveOptions,
  ResolverOptions,
  SaslExchange,
  SaslMechanism,
  SignOptions,
} from './options.js';
export type { PlanStep } from './plan/step.js';
export type { ResolverStats } from './pool/pool.js';
export type { ImapMessage, ReadOptions } from './read/types.js';
export type { ImapAccount } from './lists/describe-account.js';
export type { MailboxEntry } from './lists/mailboxes.js';
export type { MessageEntry } from './lists/messages.js';
export { planImapUrl } from './plan-url.js';
export {
  appendImapUrl,
  copyImapUrl,
  countImapUrl,
  createImapMailbox,
  deleteImapMailbox,
  emptyImapMailbox,
  deleteImapUrl,
  describeImapAccount,
  describeImapUrl,
  fetchImapUrl,
  flagImapUrl,
  linkImapUrl,
  listImapUrl,
  locateImapUrl,
  moveImapUrl,
  readImapUrl,
  renameImapMailbox,
  resolveImapUrl,
  revokeImapUrls,
  searchImapAccount,
  signImapUrl,
  streamImapUrl,
  syncImapUrl,
  threadImapUrl,
  watchImapUrl,
} from './shared-resolver.js';
export {
  formatImapUrl,
  type ImapMailboxUrl,
  type ImapMessageUrl,
  type ImapServerUrl,
  type ImapUrl,
  ImapUrlError,
  type ImapUrlErrorCode,
  type ImapUrlInput,
  type ImapUrlParts,
  parseImapUrl,
  type ParseOptions,
  type SearchQuery,
  withImapSearch,
} from './url/index.js';
export type { WatchEvent } from './watch/events.js';
export type { SyncOptions, SyncResult } from './watch/sync.js';
export type { WatchOptions } from './watch/watch.js';
