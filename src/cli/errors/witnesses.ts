import type { ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { accountOf, mailboxOf, serverOf } from '../messages.js';
import { scopeOf } from './scope.js';

/** With nothing fetched yet, so many failures may be those of single messages. */
const MAX_UNEXPLAINED = 8;

/** Tells whether an account still serves mail, by asking again for messages that it has served. */
export class Witnesses {
  /** The first and the latest of each account. A resumed export may not have fetched them, so one could be damaged. */
  readonly #served = new Map<string, Call<ImapMessageUrl>[]>();
  #unexplained = 0;

  served(message: Call<ImapMessageUrl>): void {
    const account = accountOf(message.url);
    const [first] = this.#served.get(account) ?? [];
    this.#served.set(account, first ? [first, message] : [message]);
    this.#unexplained = 0;
  }

  async isServing(failed: Call): Promise<boolean> {
    const { resolver, url, options } = failed;
    const witnesses = this.#served.get(accountOf(url));
    for (const witness of witnesses ?? []) if (await isAnswered(firstByte(witness))) return true;
    if (witnesses) return false;

    const isEarly = ++this.#unexplained < MAX_UNEXPLAINED;
    // A signature opens nothing else.
    if (url.kind === 'message' && url.urlauth) return isEarly;
    return isAnswered(isEarly || url.kind !== 'message' ? resolver.resolve(serverOf(url), options) : newest(failed));
  }
}

function firstByte({ resolver, url, options }: Call<ImapMessageUrl>): Promise<Buffer> {
  return resolver.resolve(url.urlauth ? url : { ...url, partial: { offset: 0, length: 1 } }, options);
}

async function newest({ resolver, url, options }: Call): Promise<void> {
  const mailbox = mailboxOf(url as ImapMessageUrl);
  for await (const entry of resolver.list(mailbox, { ...options, order: 'newest', limit: 1 })) {
    await resolver.resolve(`${entry.url}/;PARTIAL=0.1`, options);
  }
}

/** That a message or a mailbox is gone is an answer too. */
function isAnswered(request: Promise<unknown>): Promise<boolean> {
  return request.then(
    () => true,
    (error: unknown) => ['message', 'mailbox'].includes(scopeOf(error)),
  );
}
