import type { ImapMessageUrl, MessageEntry, SearchQuery } from '../../index.js';
import { parseImapUrl } from '../../url/parse.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Job, type Json, jsonLines } from '../job.js';
import { watchOmissions } from '../omissions.js';
import { table } from '../terminal/table.js';
import { MESSAGE_COLUMNS, PREVIEW_COLUMNS, urlLines } from './list.js';

export const job: Job<Json & SearchFlags & { urls?: boolean; preview?: boolean; limit?: number }> = {
  async *output(call, { json, urls, searches = [], preview, limit = Infinity }) {
    // A query has each key once, and a flag may be repeated. So each further one is nested, as an `or` of one choice.
    const [last = {}, ...others] = searches.toReversed();
    const query = others.reduce<SearchQuery>((rest, each) => ({ ...each, or: [rest] }), last);
    const { logger, throwIfAny } = watchOmissions(call);
    const { messages } = await call.resolver.searchAccount(call.url, query, {
      ...call.options,
      logger,
      preview,
      limit,
    });
    const MAILBOX = ({ url }: MessageEntry): string => (parseImapUrl(url) as ImapMessageUrl).mailbox;
    if (urls) yield* urlLines(messages);
    else if (json) yield* jsonLines(messages);
    else yield* table(messages, { MAILBOX, ...(preview ? PREVIEW_COLUMNS : MESSAGE_COLUMNS) });
    throwIfAny();
  },
};
