import { createResolver } from './create-resolver.js';
import type { Resolver } from './resolver.js';

const shared = /* @__PURE__ */ createResolver();

/**
 * The bytes that a URL stands for. A message URL gives its exact bytes; a mailbox, search or server URL gives
 * `text/uri-list`.
 */
export const resolveImapUrl: Resolver['resolve'] = shared.resolve;

/** The same bytes as `resolveImapUrl`, in bounded memory. Every failure is the stream's error. */
export const streamImapUrl: Resolver['stream'] = shared.stream;

/** A server's mailboxes, or a mailbox's or search's message summaries, fetched in pages as they are consumed. */
export const listImapUrl: Resolver['list'] = shared.list;

/** The number of messages in a mailbox, or of matches of a search. */
export const countImapUrl: Resolver['count'] = shared.count;

/** A message ready to show: its text, its HTML and its attachments' URLs. Only what is shown is downloaded. */
export const readImapUrl: Resolver['read'] = shared.read;

/** A message's MIME tree, with a URL for each part. */
export const describeImapUrl: Resolver['describe'] = shared.describe;

/** An account's capabilities, folder prefix, roles and quota. It always asks the server, so it also checks a login. */
export const describeImapAccount: Resolver['describeAccount'] = shared.describeAccount;

/** A message's URL with a fragment that says which message it is, so that `locateImapUrl` can find it after a move. */
export const linkImapUrl: Resolver['link'] = shared.link;

/** A link to the same message or part, where it is now in its account. If it has not moved, the same string. */
export const locateImapUrl: Resolver['locate'] = shared.locate;

/** The messages that match a query in any of an account's mailboxes, newest first. */
export const searchImapAccount: Resolver['searchAccount'] = shared.searchAccount;

/** The messages of a message's conversation, from whichever mailboxes hold them, oldest first. */
export const threadImapUrl: Resolver['thread'] = shared.thread;

/** A streaming `Response` with the part decoded, ready to return from a web handler. Failures become statuses. */
export const fetchImapUrl: Resolver['fetch'] = shared.fetch;

/** A URLAUTH URL that lets `access` fetch a message or part without the owner's password. */
export const signImapUrl: Resolver['sign'] = shared.sign;

/** Revokes every signed URL of a mailbox, or, given a server URL, of the user. */
export const revokeImapUrls: Resolver['revoke'] = shared.revoke;

/** Sets and clears flags of a message, and gives its flags afterwards. The URL needs its UIDVALIDITY. */
export const flagImapUrl: Resolver['flag'] = shared.flag;

/** Moves a message to a mailbox, which may be another account's. Gives its new URL, where the server tells it. */
export const moveImapUrl: Resolver['move'] = shared.move;

/** Copies a message to a mailbox, which may be another account's. Gives the copy's URL, where the server tells it. */
export const copyImapUrl: Resolver['copy'] = shared.copy;

/** Deletes one message for good, and no other. To put it in the trash, move it there. */
export const deleteImapUrl: Resolver['delete'] = shared.delete;

/** Stores a new message in a mailbox. Gives its URL, where the server tells it. */
export const appendImapUrl: Resolver['append'] = shared.append;

/** Creates a mailbox and subscribes to it. One that exists is no error. */
export const createImapMailbox: Resolver['createMailbox'] = shared.createMailbox;

/** Renames a mailbox, with those under it. INBOX is refused, and so is a name that is taken. */
export const renameImapMailbox: Resolver['renameMailbox'] = shared.renameMailbox;

/** Deletes a mailbox. One that holds mail goes only with `withMessages: true`, and INBOX is refused. */
export const deleteImapMailbox: Resolver['deleteMailbox'] = shared.deleteMailbox;
/** Deletes for good the messages that a mailbox has now, or those that arrived `before` an instant. Gives their number. */
export const emptyImapMailbox: Resolver['emptyMailbox'] = shared.emptyMailbox;

/** A mailbox's new mail, changed flags and removals, or a search's new matches. Each new message comes once, in order. */
export const watchImapUrl: Resolver['watch'] = shared.watch;

/** What has changed in a mailbox, or in all of a server's, since the `state` of an earlier call. It can wait for a change. */
export const syncImapUrl: Resolver['sync'] = shared.sync;
