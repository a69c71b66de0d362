import { ImapUrlError } from '../../errors.js';
import type { MailboxEntry } from '../../lists/mailboxes.js';
import { parseImapUrl } from '../../url/parse.js';
import type { SearchQuery } from '../../url/search-query.js';
import type { ImapMailboxUrl, ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { asFileError } from '../errors/failure.js';
import { Backup } from '../maildir/backup.js';
import { type Levels, normalizeLevels } from '../maildir/folder-names.js';
import { recordLayout } from '../maildir/layout.js';
import type { Kept, Maildir } from '../maildir/maildir.js';
import { accountOf, asSearch, listedMailboxes, narrowed, serverOf } from '../messages.js';
import { wholeList } from '../omissions.js';
import { pinned } from './download.js';
import type { Format } from './export.js';
import type { SavedFile } from './folder.js';
import { messageKey } from './names.js';

interface Found extends Call<ImapMessageUrl> {
  maildir: Maildir;
  kept: Kept;
}

/** Each message as a file of its exact bytes in its mailbox's Maildir, with its flags and its time of arrival. */
export function maildirFiles(root: string, searches: SearchQuery[] = []): Format<SavedFile[], Found> {
  let backup: Backup;
  try {
    backup = new Backup(root);
  } catch (error) {
    rethrow(error);
  }
  const accounts = new Map<string, MailboxEntry[]>();

  async function levelsOf(call: Call<ImapMailboxUrl>): Promise<Levels> {
    const { mailbox } = call.url;
    const account = accountOf(call.url);
    let listed = accounts.get(account);
    if (!listed) {
      accounts.set(account, (listed = await listedMailboxes(call)));
      recordLayout(root, listed, (await call.resolver.describeAccount(serverOf(call.url), call.options)).prefix);
    }
    const delimiter = (listed.find(({ name }) => name === mailbox) ?? listed[0])?.delimiter;
    return normalizeLevels(delimiter ? mailbox.split(delimiter) : [mailbox]);
  }

  async function* find(given: Call): AsyncGenerator<Found> {
    const url = asSearch(given.url.kind === 'message' ? (await pinned(given as Call<ImapMessageUrl>)).url : given.url);
    if (url.kind !== 'mailbox')
      throw new ImapUrlError('INVALID_URL', 'A signed URL gives no flags; save it with --output-dir.');
    const call = { ...given, url: narrowed(url, searches) as ImapMailboxUrl };
    const levels = await levelsOf(call);
    let first: { url: ImapMessageUrl; maildir: Maildir } | undefined;
    for await (const { url: text, uid, flags, internalDate } of wholeList(call)) {
      first ??= { url: parseImapUrl(text) as ImapMessageUrl, maildir: backup.open(levels) };
      const url = { ...first.url, uid };
      yield { ...given, url, maildir: first.maildir, kept: { key: messageKey(url), flags, arrived: internalDate } };
    }
    if (first) return;
    if (given.url.kind === 'mailbox') backup.open(levels);
    else if (searches.length === 0) throw new ImapUrlError('MESSAGE_NOT_FOUND', 'The message was moved or deleted.');
  }

  return {
    async *find(call) {
      try {
        yield* find(call);
      } catch (error) {
        rethrow(error);
      }
    },
    async save(message, startDownload) {
      const { url, maildir, kept } = message;
      const download = maildir.has(kept.key) ? undefined : await startDownload(message);
      return async () => {
        try {
          const file = download ? await maildir.add(kept, download.stream ?? [download.head]) : maildir.update(kept);
          return [{ url, file, new: download !== undefined }];
        } catch (error) {
          rethrow(error);
        }
      };
    },
  };
}

function rethrow(error: unknown): never {
  throw asFileError('write to the folder of --maildir', error);
}
