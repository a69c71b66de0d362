import { isKind, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import type { ListOptions } from '../options.js';
import { type MailboxEntry, mailboxPages } from './mailboxes.js';
import { type MessageEntry, messagePages } from './messages.js';
import { listSettings } from './settings.js';

/** The entries of a list, by the option `kind`. */
export type ListEntry<Kind> = Extract<MailboxEntry | MessageEntry, { kind: Kind }>;

/** Holds no connection while the consumer has an entry, so the consumer may use the pool too. */
export async function* list(
  open: () => Target,
  options?: ListOptions,
): AsyncGenerator<MailboxEntry | MessageEntry, void, undefined> {
  const target = open();
  const settings = listSettings(options);
  if (settings.kind === 'mailbox' && !isKind(target, 'server'))
    wrongKind('listImapUrl', "a server URL when kind is 'mailbox'");
  if (settings.kind === 'message' && !isKind(target, 'mailbox'))
    wrongKind('listImapUrl', "a mailbox or search URL when kind is 'message'");
  if (isKind(target, 'message')) wrongKind('listImapUrl', 'a server, mailbox or search URL');
  const pages = isKind(target, 'mailbox') ? messagePages(target, settings) : mailboxPages(target, settings);
  const cancel = target.cancellable();
  try {
    for await (const page of pages) {
      for (const entry of page) {
        target.settings.signal?.throwIfAborted();
        yield entry;
      }
    }
  } finally {
    cancel();
  }
}
