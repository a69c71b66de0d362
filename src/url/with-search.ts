import { ImapUrlError } from '../errors.js';
import { formatImapUrl } from './format.js';
import { parseImapUrl } from './parse.js';
import { searchKeys } from './search-keys.js';
import type { SearchQuery } from './search-query.js';
import type { ImapUrlInput } from './types.js';
import { LONE_SURROGATE, NON_ASCII } from './utf8.js';

/**
 * The URL of a search in a mailbox. Any text stays one term, whatever it holds. A search that the URL already has is
 * narrowed. Throws `INVALID_OPTION` for an unknown key or a wrong value.
 */
export function withImapSearch(mailboxUrl: ImapUrlInput, query: SearchQuery): string {
  const url = parseImapUrl(mailboxUrl);
  if (url.kind !== 'mailbox') refuseUrl('a mailbox or search URL');
  const earlier = url.search === undefined ? [] : [asOneKey(url.search)];
  const keys = [...earlier, ...searchKeys(query)].join(' ') || 'ALL';
  return formatImapUrl({ ...url, search: NON_ASCII.test(keys) ? `CHARSET UTF-8 ${keys}` : keys });
}

/** In parentheses, an unfinished key cannot take the next one for its argument. */
function asOneKey(search: string): string {
  const keys = search.replace(/^ *CHARSET +("?)(?:UTF-8|US-ASCII)\1 +/i, '');
  if (/^ *"?CHARSET\b/i.test(keys) || LONE_SURROGATE.test(keys)) refuseUrl('no URL whose search is not in UTF-8');
  return `(${keys})`;
}

function refuseUrl(wanted: string): never {
  throw new ImapUrlError('INVALID_URL', `takes ${wanted}.`, { subject: { kind: 'call', name: 'withImapSearch' } });
}
