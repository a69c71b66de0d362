/** What a watch knows of its mailbox from one look to the next, and which of a look's findings are news. */

import type { MailboxSession } from '../session/mailbox-session.js';
import { search } from '../session/search.js';
import { diff } from './diff.js';
import { fetchFlags, fillInFlags, spanOf } from './flags.js';
import { firstSearch, openAgain, Renumbered } from './look.js';
import { SeenUids } from './seen-uids.js';
import { applyDiff, type Diff, EMPTY, NO_UIDS, type Snapshot, without } from './snapshot.js';

export interface News {
  /** The changes to give as events. */
  diff: Diff;
  /** When to look again at the latest, by `performance.now()`. */
  dueAt: number;
}

/** Without CONDSTORE all flags have to be read, so past this size that is done once a minute for each 100,000 messages. */
const SCAN = { freeMessages: 1000, pauseForEach: 0.6 };
/** The watch of a search keeps no list of the messages, and finds one that turns up late only so far below the newest. */
const LATE_UIDS = 1000;

export class Tracker {
  /** That of a search has no messages, since its watch tells only of new mail. */
  #snapshot: Snapshot;
  #seen?: SeenUids;
  #hasLooked = false;
  #scanAt = 0;

  /** Mail up to the UID `start` is not new. Without one, neither is any that the first look finds. */
  constructor(
    private readonly program: string | undefined,
    start: number | undefined,
    private readonly uidValidity: number | undefined,
  ) {
    this.#seen = start === undefined ? undefined : new SeenUids(start);
    this.#snapshot = { ...EMPTY, uidValidity };
  }

  /** Looks at the mailbox and changes nothing, since the look may yet time out. The function that it gives takes the findings in. */
  async look(mailbox: MailboxSession): Promise<() => News> {
    const skipsScan = performance.now() < this.#scanAt;
    const findings =
      this.program === undefined
        ? await this.#compare(mailbox, skipsScan)
        : await this.#findMatches(mailbox, this.program);
    const { changes, seen, arrived } = (await reusesUids(mailbox, findings)) ? this.#startAnew(findings) : findings;

    return () => {
      const { uidValidity } = changes.status;
      const added = seen.unseen(changes.added);
      seen.add(arrived);
      this.#seen = seen;
      this.#hasLooked = true;
      this.#snapshot = this.program === undefined ? applyDiff(this.#snapshot, changes) : { ...EMPTY, uidValidity };
      // An empty mbox file has another UIDVALIDITY every second, which does no harm while no UID means anything.
      if (seen.top === 0) this.#snapshot = { ...EMPTY, uidValidity: this.uidValidity };

      const { uids, modSeq } = this.#snapshot;
      const isLarge = uids.length > SCAN.freeMessages;
      if (!skipsScan) this.#scanAt = isLarge ? performance.now() + uids.length * SCAN.pauseForEach : 0;
      const owesScan = skipsScan && (modSeq === undefined || modSeq !== changes.status.modSeq);
      return { diff: { ...changes, added }, dueAt: changes.hasLateMail ? 0 : owesScan ? this.#scanAt : Infinity };
    };
  }

  /**
   * With UIDs in use again, the watch can go on only if no mail is left from before, so that all there is must be new.
   * Else it cannot tell a new message from an old one with the same UID.
   */
  #startAnew({ changes, seen }: Findings): Findings {
    const knowsMail = this.#hasLooked && this.program === undefined;
    const isAllNew =
      changes.status.exists === 0 || (knowsMail && changes.removed.length === this.#snapshot.uids.length);
    if (isAllNew) return { changes, seen: new SeenUids(0), arrived: changes.added };
    throw new Renumbered(
      `The watch has come to UID ${seen.top}, and the mailbox now has UIDNEXT ${changes.status.uidNext}: the server is ` +
        'using UIDs again; start anew.',
    );
  }

  async #compare(mailbox: MailboxSession, skipsScan: boolean): Promise<Findings> {
    const changes = await diff(mailbox, this.#snapshot, { skipsScan });
    const seen = this.#seen ?? new SeenUids(changes.added.at(-1) ?? 0);
    return { changes, seen, arrived: seen.unseen(changes.added) };
  }

  /** The new UIDs are settled first, so that mail which comes during the search is left to the next look. */
  async #findMatches(mailbox: MailboxSession, program: string): Promise<Findings> {
    const { found, diff: changes } = await firstSearch(mailbox, this.#snapshot, async () => {
      const seen = this.#seen;
      if (!seen) return { seen: new SeenUids(await lastUid(mailbox)), arrived: NO_UIDS };
      const first = seen.firstUnseen(seen.top - LATE_UIDS);
      return { seen, arrived: seen.unseen(await search(mailbox, undefined, { first, last: Infinity })) };
    });
    const { seen, arrived } = found;
    // A search that the server refuses is to fail at once, and not with the first mail.
    const [range = this.#hasLooked ? undefined : { first: seen.top + 1, last: seen.top + 1 }] = spanOf(arrived);
    if (!range) return { changes, ...found };

    const matches = async (): Promise<Uint32Array> =>
      without(arrived, without(arrived, await search(mailbox, program, range)));
    changes.added = await matches();
    await fetchFlags(mailbox, spanOf(changes.added), (uid, flags) => changes.flags.set(uid, flags));
    // A message without flags may have just been expunged.
    if (changes.added.some((uid) => !changes.flags.has(uid))) changes.added = await matches();
    await fillInFlags(mailbox, changes.added, changes.flags);
    return { changes, ...found };
  }
}

interface Findings {
  changes: Diff;
  /** What was seen before this look. The first look of a watch from `'now'` makes it. */
  seen: SeenUids;
  /** The UIDs that are new, whether or not they match the search. */
  arrived: Uint32Array;
}

async function lastUid(mailbox: MailboxSession): Promise<number> {
  const { uidNext } = await mailbox.open();
  return uidNext ? uidNext - 1 : ((await search(mailbox, undefined)).at(-1) ?? 0);
}

/** Some servers give out UIDs again under the same UIDVALIDITY, so that new mail would pass for old. */
async function reusesUids(mailbox: MailboxSession, { changes, seen: { top } }: Findings): Promise<boolean> {
  if ((changes.status.uidNext ?? Infinity) > top) return false;
  openAgain(mailbox);
  // A message at or above `top` shows that it is the UIDNEXT that is wrong.
  const belying = await search(mailbox, undefined, { first: top, last: Infinity });
  return belying.length === 0 && (mailbox.selection?.uidNext ?? Infinity) <= top;
}
