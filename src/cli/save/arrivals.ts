import { setImmediate } from 'node:timers/promises';
import type { ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { accountOf, mailboxOf } from '../messages.js';

/** So many UIDs fit in a command line that every server takes. */
const MAX_UIDS = 80;

/** Finds out when messages arrived. Those of a mailbox that are asked for together share a list. */
export class Arrivals {
  #open?: { key: string; uids: number[]; dates: Promise<Map<number, Date>> };

  /** Undefined for a message that has gone, and for a signed URL, which gives only bytes. */
  async of({ resolver, url, options }: Call<ImapMessageUrl>): Promise<Date | undefined> {
    const { uid, urlauth, mailbox, uidValidity } = url;
    if (uid === undefined || urlauth) return undefined;
    const list = async (uids: number[]): Promise<Map<number, Date>> => {
      await setImmediate();
      if (this.#open?.uids === uids) this.#open = undefined;
      const dates = new Map<number, Date>();
      for await (const entry of resolver.list({ ...mailboxOf(url), search: `UID ${uids.join()}` }, options)) {
        if (entry.kind === 'message') dates.set(entry.uid, entry.internalDate);
      }
      return dates;
    };

    const key = JSON.stringify([accountOf(url), mailbox, uidValidity]);
    if (this.#open?.key !== key || this.#open.uids.length === MAX_UIDS) {
      const uids: number[] = [];
      this.#open = { key, uids, dates: list(uids) };
    }
    this.#open.uids.push(uid);
    return (await this.#open.dates).get(uid);
  }
}
