import type { Target } from '../call/target.js';
import { mailboxUrl, messageUrlPrefix } from '../call/urls.js';
import { listMailboxes, type Mailbox } from '../session/list.js';
import { search } from '../session/search.js';
import type { ImapUrl } from '../url/types.js';
import { sliceChunks } from './chunks.js';
import type { Content } from './content.js';

const LINES_PER_CHUNK = 1000;

/** A server's mailboxes as text/uri-list (RFC 2483). */
export async function serverContent(target: Target): Promise<Content> {
  return uriList(await target.onServer((session) => listMailboxes(session)), ({ name }: Mailbox) =>
    mailboxUrl(target, name),
  );
}

/** A mailbox's or a search's messages as text/uri-list. */
export async function mailboxContent(target: Target<Extract<ImapUrl, { kind: 'mailbox' }>>): Promise<Content> {
  const uids = await target.inMailbox((mailbox) => search(mailbox, target.url.search));
  const prefix = messageUrlPrefix(target);
  return uriList(uids, (uid: number) => prefix + uid);
}

function uriList<Entry>(entries: Iterable<Entry>, toUrl: (entry: Entry) => string): Content {
  function* chunks(): Generator<Buffer> {
    let lines: string[] = [];
    for (const entry of entries) {
      if (lines.push(`${toUrl(entry)}\r\n`) < LINES_PER_CHUNK) continue;
      yield Buffer.from(lines.join(''));
      lines = [];
    }
    yield Buffer.from(lines.join(''));
  }
  function measure(): Promise<number> {
    let length = 0;
    for (const entry of entries) length += toUrl(entry).length + 2;
    return Promise.resolve(length);
  }
  return { read: (range) => sliceChunks(chunks(), range), measure };
}
