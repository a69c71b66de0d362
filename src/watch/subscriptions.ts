import type { Target } from '../call/target.js';
import type { Subscription } from '../pool/subscriptions.js';
import type { MailboxStatus } from '../session/listener.js';
import { rest } from './persist.js';

/** The most milliseconds between two looks, whatever the server pushes. */
export const DEFAULT_INTERVAL = 60_000;
/** The least time from one look to the next that a server's pushes can cause. */
const LEAST_GAP = 20;

/** The waits of one watch or sync between its looks. It keeps each mailbox's subscription, which remembers why it last woke. */
export class Subscriptions {
  readonly #byMailbox = new Map<string, Subscription>();

  /**
   * Waits until the server hints that a mailbox is no longer as in `statuses`, and at most until `dueAt`, by
   * `performance.now()`. `target` is that of the look that has just ended. Says whether there was a hint.
   */
  async waitForChange(
    target: Target,
    statuses: Iterable<[mailbox: string, MailboxStatus]>,
    dueAt: number,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { since, settings } = target;
    let wasWoken = false;
    await rest(dueAt - performance.now(), signal, (end) => {
      const wake = (): void => {
        wasWoken = true;
        end();
      };
      const withdrawals = Array.from(statuses, ([mailbox, status]) => {
        const fields = { mailbox, since, status, wake, logger: settings.logger };
        const subscription = Object.assign(this.#byMailbox.get(mailbox) ?? {}, fields);
        this.#byMailbox.set(mailbox, subscription);
        return target.listen(subscription);
      });
      return () => withdrawals.forEach((withdraw) => withdraw());
    });
    const early = Math.min(since + LEAST_GAP, dueAt > since ? dueAt : Infinity) - performance.now();
    if (early > 0) await rest(early, signal);
    return wasWoken;
  }
}
