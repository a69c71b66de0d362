import { uidAfter } from '../call/cursor.js';
import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import type { FetchItem } from '../plan/fetch.js';
import type { Row } from '../session/fetch.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { chooseUids, positionsOf } from './choose.js';
import { fetchPreviews, type Preview, previewItems } from './previews.js';
import { fetchPageAt, fetchRows } from './rows.js';
import type { Details, ListSettings } from './settings.js';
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
  const { newest, offset, limit, sort } = settings;
  const after = settings.after === undefined ? undefined : uidAfter(target, settings.after);
  if (target.url.search === undefined && !sort && !after) {
    const most = largestPage(settings);
    const page = { name: [newest, offset, limit].join(), choose: (exists: number) => positionsOf(settings, exists) };
    const rows = await fetchPageAt(target, page, extraItems(settings), limit <= most ? Infinity : most);
    if (rows) {
      const uids = [...rows.keys()].sort((a, b) => (newest ? b - a : a - b));
      return yield* entriesOfRows(target, uids, rows, settings);
    }
  }
  yield* pagesOfUids(target, await chooseUids(target, settings, after), settings, FIRST_PAGE);
}

/** A list's entries for these UIDs, in their order. A message that is gone, or cannot be read, is left out. */
export async function messageEntries(
  target: Target<ImapMailboxUrl>,
  uids: Iterable<number>,
  details: Details = { preview: false },
): Promise<MessageEntry[]> {
  const pages: MessageEntry[][] = [];
  for await (const page of pagesOfUids(target, Uint32Array.from(uids), details, largestPage(details))) pages.push(page);
  return pages.flat();
}

async function* pagesOfUids(
  target: Target<ImapMailboxUrl>,
  uids: Uint32Array,
  details: Details,
  firstPage: number,
): AsyncGenerator<MessageEntry[], void> {
  const most = largestPage(details);
  for (let start = 0, size = firstPage; start < uids.length; start += size, size = Math.min(2 * size, most)) {
    const page = [...uids.subarray(start, start + size)];
    yield* entriesOfRows(target, page, await fetchRows(target, page, extraItems(details)), details);
  }
}

async function* entriesOfRows(
  target: Target<ImapMailboxUrl>,
  uids: number[],
  rows: Map<number, Row>,
  { preview, headerFields }: Details,
): AsyncGenerator<MessageEntry[], void> {
  for await (const summaries of summarize(target, uids, rows, headerFields && fieldsItem(headerFields))) {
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

function extraItems({ preview, headerFields }: Details): FetchItem[] {
  return [...(preview ? previewItems() : []), ...(headerFields ? [fieldsItem(headerFields)] : [])];
}

function largestPage({ preview }: Details): number {
  return preview ? MAX_PAGE_WITH_PREVIEWS : MAX_PAGE;
}
