import { formatImapUrl } from '../../url/format.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { asSearch, narrowed } from '../messages.js';

export const job: Job<Json & SearchFlags> = {
  async *output({ resolver, url: given, options }, { json, searches }) {
    const url = narrowed(asSearch(given), searches);
    const count = await resolver.count(url, options);
    yield json ? jsonLine({ url: formatImapUrl(url), count }) : `${count}\n`;
  },
};
