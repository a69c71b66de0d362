import { parseImapUrl } from '../../url/parse.js';
import type { Call } from '../calls.js';
import { placed, UsageError } from '../errors/failure.js';
import type { Flags } from '../input/flag-values.js';
import { listedMailboxes } from '../messages.js';
import { warn } from '../terminal/report.js';

export interface ExcludeFlags {
  /** Names and roles of mailboxes. */
  exclude?: string[];
}

/** For a server's URL, the calls for those of its mailboxes that are not excluded. Any other call stays as it is. */
export async function mailboxesOrSelf(call: Call, flags: Flags & ExcludeFlags): Promise<Call[]> {
  const { exclude = [] } = flags;
  if (call.url.kind !== 'server') {
    if (exclude.length > 0) throw new UsageError("--exclude takes an account's URL, which names no mailbox");
    return [call];
  }
  const all = await listedMailboxes(call).catch((error: unknown) => {
    throw placed(error, call.place);
  });
  const left = new Set(all);
  for (const [index, word] of exclude.entries()) {
    const name = word.normalize();
    const matches = all.filter(
      (entry) =>
        entry.role === word.replace(/^\\/, '').toLowerCase() ||
        entry.name.normalize() === name ||
        (entry.delimiter !== null && entry.name.normalize().startsWith(name + entry.delimiter)),
    );
    for (const entry of matches) left.delete(entry);
    if (matches.length > 0) continue;
    warn(`--exclude${exclude.length > 1 ? ` number ${index + 1}` : ''} matches no mailbox's name or role.`, flags);
  }
  return [...left].map(({ url }) => ({ ...call, url: parseImapUrl(url) }));
}
