import { wholeNumber } from '../call/settings.js';
import { invalidOption } from '../errors.js';
import type { ListOptions } from '../options.js';

export type SortKey = NonNullable<ListOptions['sort']>;

export interface ListSettings {
  newest: boolean;
  offset: number;
  limit: number;
  sort?: SortKey;
  preview: boolean;
  counts: boolean;
}

const SORT_KEYS: SortKey[] = ['date', 'arrival', 'from', 'subject', 'size'];

export function listSettings(options: ListOptions = {}): ListSettings {
  const { order = 'oldest', offset = 0, limit = Infinity, sort, preview = false, counts = false } = options;
  if (order !== 'oldest' && order !== 'newest') invalidOption('order', "must be 'oldest' or 'newest'");
  if (sort !== undefined && !SORT_KEYS.includes(sort)) invalidOption('sort', `must be one of ${SORT_KEYS.join(', ')}`);
  for (const [name, value] of Object.entries({ preview, counts })) {
    if (typeof value !== 'boolean') invalidOption(name, 'must be true or false');
  }
  return {
    newest: order === 'newest',
    offset: wholeNumber('offset', offset, 0),
    limit: wholeNumber('limit', limit, 0),
    sort,
    preview,
    counts,
  };
}
