import { uidAfter } from '../call/cursor.js';
import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import type { Row } from '../session/fetch.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { chooseUids, positionsOf } from './choose.js';
import { fetchPreviews, type Preview, previewItems } from './previews.js';
import { fetchPageAt, fetchRows } from './rows.js';
import type { ListSettings } from './settings.js';
import { fieldsItem, summarize, type Summary } from './summaries.js';

/** `preview` and `hasAttachment` come with `preview: true`. */
export interface MessageEntry extends Summary, Partial<Preview> {
  /** Tells it from a mailbox's entry. */
  kind: 'message';
  /** With UIDVALIDITY, so that it can be stored, and given to the calls that change mail. */
  url: string;
}

const FIRST_PAGE = 100;
const MAX_PAGE = 1000;
const MAX_PAGE_WITH_PREVIEWS = 200;

export async function* messagePages(
  target: Target<ImapMailboxUrl>,
  settings: ListSettings,
): AsyncGenerator<MessageEntry[]> {
  const { newest, offset, limit, sort, preview, headerFields } = settings;
  const after = settings.after === undefined ? undefined : uidAfter(target, settings.after);
  const fields = headerFields && fieldsItem(headerFields);
  const extras = [...(preview ? previewItems() : []), ...(fields ? [fields] : [])];
  async function* entries(uids: number[], rows: Map<number, Row>): AsyncGenerator<MessageEntry[], void> {
    for await (const summaries of summarize(target, uids, rows, fields)) {
      const present = summaries.map(({ uid }) => uid);
      const previews = preview ? await fetchPreviews(target, present, rows) : undefined;
      const prefix = messageUrlPrefix(target);
      yield summaries.map((summary) => ({
        kind: 'message',
        url: prefix + summary.uid,
        ...summary,
        ...previews?.get(summary.uid),
      }));
    }
  }

  const most = preview ? MAX_PAGE_WITH_PREVIEWS : MAX_PAGE;
  if (target.url.search === undefined && !sort && !after) {
    const page = { name: [newest, offset, limit].join(), choose: (exists: number) => positionsOf(settings, exists) };
    const rows = await fetchPageAt(target, page, extras, limit <= most ? Infinity : most);
    if (rows)
      return yield* entries(
        [...rows.keys()].sort((a, b) => (newest ? b - a : a - b)),
        rows,
      );
  }
  const uids = await chooseUids(target, settings, after);
  for (let start = 0, size = FIRST_PAGE; start < uids.length; start += size, size = Math.min(2 * size, most)) {
    const page = [...uids.subarray(start, start + size)];
    yield* entries(page, await fetchRows(target, page, extras));
  }
}
