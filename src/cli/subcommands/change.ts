import { ImapUrlError } from '../../errors.js';
import type { Credentials } from '../../options.js';
import { formatImapUrl } from '../../url/format.js';
import { type Call, withCalls } from '../calls.js';
import { type Change, changeEach, checkArguments } from '../change/each-message.js';
import { UsageError } from '../errors/failure.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { parseArguments, parseOnlyUrl } from '../input/inputs.js';

interface FlagFlags extends ChangeFlags {
  add?: string[];
  remove?: string[];
}

export async function flag(urls: string[], flags: FlagFlags): Promise<void> {
  const { add, remove } = flags;
  if (!add && !remove) throw new UsageError('flag needs --add <flag> or --remove <flag>');
  await changeAll(urls, flags, {
    verb: 'flag',
    apply: async ({ resolver, url, options }) => ({
      now: formatImapUrl(url),
      more: { flags: await resolver.flag(url, { ...options, add, remove }) },
    }),
  });
}

export function remove(urls: string[], flags: ChangeFlags): Promise<void> {
  return changeAll(urls, flags, {
    verb: 'delete',
    removes: true,
    apply: ({ resolver, url, options }) => resolver.delete(url, options).then(() => ({})),
  });
}

/** As with mv and cp, the last URL says where to. */
export async function transfer(verb: 'move' | 'copy', urls: string[], flags: ChangeFlags): Promise<void> {
  if (urls.length < 2) throw new UsageError(`${verb} takes the URLs of messages, and then that of a mailbox`);
  const args = parseArguments(urls.slice(0, -1));
  const last = parseOnlyUrl(urls.at(-1) as string);
  if (last.url.kind !== 'mailbox' || last.url.search !== undefined) {
    throw new ImapUrlError('INVALID_URL', `The last URL must be that of the mailbox to ${verb} to.`);
  }
  checkArguments(args);
  await withCalls([...args, last], flags, async (calls) => {
    const target = (await calls([last]).next()).value as Call;
    await target.resolver.count(target.url, target.options);
    await changeEach(calls, args, flags, {
      verb,
      removes: verb === 'move',
      async apply({ resolver, url, options }) {
        const credentials = [options, target.options].flatMap((each) => (each.credentials ?? []) as Credentials[]);
        const connectTo = { ...target.options.connectTo, ...options.connectTo };
        const now = await resolver[verb](url, target.url, { ...options, credentials, connectTo });
        return { now, more: { to: now } };
      },
    });
  });
}

async function changeAll(urls: string[], flags: ChangeFlags, change: Change): Promise<void> {
  const args = parseArguments(urls);
  checkArguments(args);
  await withCalls(args, flags, (calls) => changeEach(calls, args, flags, change));
}
