import type { Target } from '../call/target.js';
import { invalidOption } from '../errors.js';
import { hasFlag } from '../plan/flags.js';
import type { ImapUrlInput } from '../url/types.js';
import { warnOnce } from '../warnings.js';
import { append } from './append.js';
import { runChange, type Stored } from './attempt.js';
import { transferBetween } from './between-accounts.js';
import { deleteMessage } from './delete.js';
import type { Destination } from './destination.js';
import { type FlagChange, runFlags } from './flag-batch.js';
import { type AppendOptions, flagList, type FlagOptions, type MessageInput } from './options.js';
import { messageWork } from './source.js';
import { runTransfers, type Transfer } from './transfer-batch.js';
import { Allowance, Destinations, Order } from './turns.js';
import { isSameAccount, type MessageTarget, otherTarget, plainMailbox, storedUrl, wholeMessage } from './urls.js';

/** Nobody gets to see it. */
const APART = new Error('The mailboxes are in different accounts.');

/** One resolver's calls that store or change a message. */
export class MessageChanges {
  readonly #order = new Order();
  readonly #destinations = new Destinations();
  readonly #allowance = new Allowance();

  flag(given: Target, options?: FlagOptions): Promise<string[]> {
    const target = wholeMessage('flagImapUrl', given);
    const [add, remove] = [flagList('add', options?.add), flagList('remove', options?.remove)];
    if (add.some((flag) => hasFlag(remove, flag))) invalidOption('remove', 'must not have a flag that add has too');
    if (options && 'flags' in options && options.flags !== undefined && (options.add ?? options.remove) === undefined) {
      warnOnce('FLAGS_IGNORED', 'flagImapUrl ignores the option flags; pass add or remove.');
    }
    return this.#inTurn(target, () => setFlags(target, add, remove));
  }

  append(open: () => Target, message: MessageInput, options?: AppendOptions): Promise<string | undefined> {
    return append(this.#destinations, open, message, options);
  }

  delete(given: Target): Promise<void> {
    const target = wholeMessage('deleteImapUrl', given);
    return this.#inTurn(target, async () => void (await deleteMessage(target, target.url.uid)));
  }

  transfer(given: Target, mailboxUrl: ImapUrlInput, isMove: boolean): Promise<string | undefined> {
    const call = isMove ? 'moveImapUrl' : 'copyImapUrl';
    const from = wholeMessage(call, given);
    const to = plainMailbox(call, otherTarget(from, mailboxUrl));
    const { url } = from;
    const run = async (destination: Destination): Promise<string | undefined> => {
      if (isMove && isSameAccount(url, to.url) && url.mailbox === to.url.mailbox) {
        await setFlags(from, [], []);
        return storedUrl(to, url);
      }
      const item: Transfer = { uid: url.uid, isMove, to: to.url, destination };
      const work = messageWork(from, `${call} ${to.url.uidValidity}`, runTransfers, `into ${to.url.mailbox}`);
      try {
        const stored = await runChange<Stored | undefined>(from, item, (mailbox) => {
          // This is asked for each try, since a referral can part the two.
          if (!item.delivery && !isSameAccount(from.url, to.url)) throw APART;
          return work(mailbox);
        });
        return storedUrl(to, stored);
      } catch (error) {
        if (error !== APART) throw error;
        return storedUrl(to, await transferBetween(from, to, destination, isMove, this.#allowance));
      }
    };
    return this.#inTurn(from, () => this.#destinations.using(to.url, run));
  }

  #inTurn<Result>({ url, settings }: MessageTarget, change: () => Promise<Result>): Promise<Result> {
    const key = [url.host, url.user, url.mailbox, url.uidValidity, url.uid].join('\0');
    return this.#order.inTurn(key, settings, change);
  }
}

function setFlags(target: MessageTarget, add: string[], remove: string[]): Promise<string[]> {
  const item: FlagChange = { uid: target.url.uid, add, remove };
  return runChange(target, item, messageWork(target, 'flag', runFlags));
}
