import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import type { Positions } from '../plan/fetch.js';
import type { Row } from '../session/fetch.js';
import { uidsAt } from '../session/positions.js';
import { search } from '../session/search.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { fetchPreviews, type Preview, previewItems } from './previews.js';
import type { ListSettings } from './settings.js';
import { sortedUids } from './sort.js';
import { fetchPageAt, fetchRows, summarize, type Summary } from './summaries.js';

/** `preview` and `hasAttachment` come with `preview: true`. */
export interface MessageEntry extends Summary, Partial<Preview> {
  kind: 'message';
  url: string;
}

const FIRST_PAGE = 100;
const MAX_PAGE = 1000;
const MAX_PAGE_WITH_PREVIEWS = 200;

export async function* messagePages(
  target: Target<ImapMailboxUrl>,
  settings: ListSettings,
): AsyncGenerator<MessageEntry[]> {
  const { newest, offset, limit, sort, preview } = settings;
  const extras = preview ? previewItems : undefined;
  async function entries(uids: number[], rows: Map<number, Row>): Promise<MessageEntry[]> {
    const summaries = await summarize(target, uids, rows);
    const previews = preview
      ? await fetchPreviews(
          target,
          summaries.map(({ uid }) => uid),
          rows,
        )
      : undefined;
    const prefix = messageUrlPrefix(target);
    return summaries.map((summary) => ({
      kind: 'message',
      url: prefix + summary.uid,
      ...summary,
      ...previews?.get(summary.uid),
    }));
  }

  if (target.url.search === undefined && !sort && limit <= FIRST_PAGE) {
    const page = { name: [newest, offset, limit].join(), choose: (exists: number) => positionsOf(settings, exists) };
    const rows = await fetchPageAt(target, page, extras);
    if (rows) {
      const uids = [...rows.keys()].sort((a, b) => (newest ? b - a : a - b));
      yield await entries(uids, rows);
      return;
    }
  }
  const uids = await chooseUids(target, settings);
  const most = preview ? MAX_PAGE_WITH_PREVIEWS : MAX_PAGE;
  for (let start = 0, size = FIRST_PAGE; start < uids.length; start += size, size = Math.min(2 * size, most)) {
    const page = [...uids.subarray(start, start + size)];
    yield await entries(page, await fetchRows(target, page, extras));
  }
}

function positionsOf({ newest, offset, limit }: ListSettings, exists: number): Positions {
  const count = Math.max(0, Math.min(limit, exists - offset));
  const first = count === 0 ? 1 : newest ? exists - offset - count + 1 : offset + 1;
  return { first, last: first + count - 1 };
}

/** The UIDs to list, in order. A part of a mailbox is asked for by position where it can be, so the rest is never sent. */
async function chooseUids(target: Target<ImapMailboxUrl>, settings: ListSettings): Promise<Uint32Array> {
  const { newest, offset, limit, sort } = settings;
  const ordered = (uids: Uint32Array): Uint32Array => (newest ? uids.reverse() : uids);
  const program = target.url.search;
  if (!sort && program === undefined && (offset > 0 || limit < Infinity)) {
    return ordered(await target.inMailbox((mailbox) => uidsAt(mailbox, (exists) => positionsOf(settings, exists))));
  }
  const all = await (sort ? sortedUids(target, sort) : target.inMailbox((mailbox) => search(mailbox, program)));
  return ordered(all).slice(offset, offset + limit);
}
