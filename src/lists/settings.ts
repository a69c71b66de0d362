import { wholeNumber } from '../call/settings.js';
import { invalidOption } from '../errors.js';
import type { ListOptions } from '../options.js';
import type { ImapUrlInput } from '../url/types.js';

export type SortKey = NonNullable<ListOptions['sort']>;

/** What a message's entry has besides its summary. */
export interface Details {
  preview: boolean;
  headerFields?: readonly string[];
}

export interface ListSettings extends Details {
  kind?: ListOptions['kind'];
  newest: boolean;
  offset: number;
  limit: number;
  sort?: SortKey;
  counts: boolean;
  after?: ImapUrlInput;
}

const MAX_FIELDS = 100;
const SORT_KEYS: SortKey[] = ['date', 'arrival', 'from', 'subject', 'size'];

export function listSettings(options: ListOptions = {}): ListSettings {
  const { order = 'oldest', offset = 0, limit = Infinity, sort, counts = false, after, kind } = options;
  if (kind !== undefined && kind !== 'mailbox' && kind !== 'message')
    invalidOption('kind', "must be 'mailbox' or 'message'");
  if (order !== 'oldest' && order !== 'newest') invalidOption('order', "must be 'oldest' or 'newest'");
  if (sort !== undefined && !SORT_KEYS.includes(sort)) invalidOption('sort', `must be one of ${SORT_KEYS.join(', ')}`);
  if (typeof counts !== 'boolean') invalidOption('counts', 'must be true or false');
  return {
    ...detailsOf(options),
    kind,
    // These two are a watch's, and callers share option objects.
    after: after === 'now' || after === 'start' ? undefined : after,
    newest: order === 'newest',
    offset: wholeNumber('offset', offset, 0),
    limit: wholeNumber('limit', limit, 0),
    sort,
    counts,
  };
}

export function detailsOf({ preview = false, headerFields }: Partial<Details> = {}): Details {
  if (typeof preview !== 'boolean') invalidOption('preview', 'must be true or false');
  if (headerFields !== undefined && !isFieldList(headerFields)) {
    invalidOption('headerFields', `must be a list of at most ${MAX_FIELDS} names, such as ['List-Id']`);
  }
  return { preview, headerFields: headerFields?.length ? headerFields : undefined };
}

/** RFC 5322 section 3.6.8 */
function isFieldList(names: unknown): boolean {
  const isName = (name: unknown): boolean => typeof name === 'string' && /^[!-9;-~]{1,100}$/.test(name);
  return Array.isArray(names) && names.length <= MAX_FIELDS && names.every(isName);
}
