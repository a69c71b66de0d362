import { wholeNumber } from '../call/settings.js';
import { invalidOption } from '../errors.js';
import type { ListOptions } from '../options.js';
import type { ImapUrlInput } from '../url/types.js';

export type SortKey = NonNullable<ListOptions['sort']>;

export interface ListSettings {
  newest: boolean;
  offset: number;
  limit: number;
  sort?: SortKey;
  preview: boolean;
  counts: boolean;
  after?: ImapUrlInput;
  headerFields?: readonly string[];
}

const MAX_FIELDS = 100;
const SORT_KEYS: SortKey[] = ['date', 'arrival', 'from', 'subject', 'size'];

export function listSettings(options: ListOptions = {}): ListSettings {
  const { order = 'oldest', offset = 0, limit = Infinity, sort, preview = false, counts = false } = options;
  if (order !== 'oldest' && order !== 'newest') invalidOption('order', "must be 'oldest' or 'newest'");
  if (sort !== undefined && !SORT_KEYS.includes(sort)) invalidOption('sort', `must be one of ${SORT_KEYS.join(', ')}`);
  for (const [name, value] of Object.entries({ preview, counts })) {
    if (typeof value !== 'boolean') invalidOption(name, 'must be true or false');
  }
  const { after, headerFields } = options;
  if (headerFields !== undefined && !isFieldList(headerFields)) {
    invalidOption('headerFields', `must be a list of at most ${MAX_FIELDS} names, such as ['List-Id']`);
  }
  return {
    // These two are a watch's, and callers share option objects.
    after: after === 'now' || after === 'start' ? undefined : after,
    headerFields: headerFields?.length ? headerFields : undefined,
    newest: order === 'newest',
    offset: wholeNumber('offset', offset, 0),
    limit: wholeNumber('limit', limit, 0),
    sort,
    preview,
    counts,
  };
}

/** RFC 5322 section 3.6.8 */
function isFieldList(names: unknown): boolean {
  const isName = (name: unknown): boolean => typeof name === 'string' && /^[!-9;-~]{1,100}$/.test(name);
  return Array.isArray(names) && names.length <= MAX_FIELDS && names.every(isName);
}
