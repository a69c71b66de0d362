export { ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
export { formatImapUrl } from './format.js';
export { parseImapUrl } from './parse.js';
export type { SearchQuery } from './search-query.js';
export type {
  ImapMailboxUrl,
  ImapMessageUrl,
  ImapServerUrl,
  ImapUrl,
  ImapUrlInput,
  ImapUrlParts,
  ParseOptions,
} from './types.js';
export { withImapSearch } from './with-search.js';
