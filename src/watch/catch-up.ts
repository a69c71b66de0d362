/** One pass of a sync: it compares each mailbox with its snapshot, until it has as many events as it may give. */

import { forCaller } from '../call/call-errors.js';
import type { Target } from '../call/target.js';
import { hasCode, ImapUrlError } from '../errors.js';
import { type MessageEntry, messageEntries } from '../lists/messages.js';
import { isVirtual, listChanges, type Scope } from '../lists/scope.js';
import type { MailboxStatus } from '../session/listener.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { isThrottle } from '../session/refusals.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { diff, isUnchanged } from './diff.js';
import { type AddedEvent, type ChangedEvent, eventsOf, type RemovedEvent } from './events.js';
import { joinFlags } from './flags.js';
import { firstSearch, look } from './look.js';
import { applyDiff, countChanges, type Diff, EMPTY, firstChanges, noChanges, type Snapshot } from './snapshot.js';
import type { Snapshots } from './state.js';

/** A message that differs from the state. */
export type SyncEvent =
  | (AddedEvent & {
      /** With `summaries`, its entry as in a list. */
      message?: MessageEntry;
    })
  | ChangedEvent
  | RemovedEvent;

export interface SyncFailure {
  /** The mailbox's URL. */
  url: string;
  /** Why it could not be compared this time. */
  error: ImapUrlError;
}

export interface CatchUpSettings {
  scope: Scope;
  limit: number;
  summaries: boolean;
  /** Whether the pass only takes the snapshots, and gives no events. */
  isSilent: boolean;
  /** Whether a mailbox URL that names no mailbox is a mistake, which it is not once the caller has a state for it. */
  mustExist: boolean;
  urlOf(mailbox: string, uidValidity?: number): string;
}

/** A mailbox that may have changed. */
interface Candidate {
  name: string;
  /** What the account's LIST said of it. */
  status?: MailboxStatus;
  /** For a mailbox that only the state names. `hasTwin` says that the LIST has the name in another case. */
  unlisted?: { hasTwin: boolean };
  /** Whether a connection has logged in and begun on it. */
  hasBegun?: boolean;
}

interface Comparison {
  candidate: Candidate;
  changes: Diff;
  /** Whether another mailbox has the name now, whose mail is yet to be added. */
  isReplaced?: boolean;
}

/** The mailboxes that are compared at once, and so share their round trips. */
const MAX_GROUP = 50;
/** The mailboxes that one pass asks for by the state's word alone, since that may be forged. */
const MAX_UNLISTED = 100;

export class CatchUp {
  readonly events: SyncEvent[] = [];
  readonly failed: SyncFailure[] = [];
  more = false;
  /** How each mailbox in the scope looked, for a wait that follows. */
  readonly statuses = new Map<string, MailboxStatus>();

  /** It brings `snapshots` up to date with the events. */
  constructor(
    private readonly target: Target,
    private readonly snapshots: Snapshots,
    private readonly settings: CatchUpSettings,
  ) {}

  async run(): Promise<void> {
    const { url } = this.target;
    const { changed, unlisted } =
      url.kind === 'server' ? await this.#list() : { changed: [{ name: url.mailbox }], unlisted: [] };
    // Those with much new mail come first and fill the pages of a first sync, so that the others are not read for each page.
    changed.sort((a, b) => this.#growth(b) - this.#growth(a));
    const pending: Candidate[] = [...unlisted.slice(0, MAX_UNLISTED), ...changed];
    while (pending.length > 0 && this.#room > 0) {
      const replaced = await this.#runGroup(this.#takeGroup(pending));
      pending.unshift(...replaced);
    }
    this.more ||= pending.length > 0 || (unlisted.length > MAX_UNLISTED && this.events.length > 0);
  }

  get #room(): number {
    return this.settings.isSilent ? Infinity : this.settings.limit - this.events.length;
  }

  async #list(): Promise<{ changed: Candidate[]; unlisted: Candidate[] }> {
    const { scope } = this.settings;
    const { all, chosen } = await listChanges(this.target, scope);
    const changed: Candidate[] = [];
    for (const entry of chosen) {
      // The other virtual mailboxes only repeat mail, but Gmail has its archived mail in `all` alone.
      if (!scope.mailboxes && isVirtual(entry) && entry.role !== 'all') continue;
      const { name, uidValidity, uidNext, messages: exists, modSeq } = entry;
      const status = { uidValidity, uidNext, exists, modSeq };
      this.statuses.set(name, status);
      if (!isUnchanged(this.#snapshotOf(name), status)) changed.push({ name, status });
    }
    const names = new Set(all.map(({ name }) => name));
    const folded = new Set(all.map(({ name }) => name.toLowerCase()));
    const unlisted = [...this.snapshots.keys()]
      .filter((name) => !names.has(name))
      .map((name) => ({ name, unlisted: { hasTwin: folded.has(name.toLowerCase()) } }));
    return { changed, unlisted };
  }

  #snapshotOf(name: string): Snapshot {
    const { url } = this.target;
    return this.snapshots.get(name) ?? (url.kind === 'server' ? EMPTY : { ...EMPTY, uidValidity: url.uidValidity });
  }

  /** By how many messages a mailbox has grown or shrunk, and so the fewest events that it gives. */
  #growth({ name, status, unlisted }: Candidate): number {
    const known = this.#snapshotOf(name).uids.length;
    return unlisted ? known : Math.abs((status?.exists ?? known) - known);
  }

  /** Takes no more mailboxes than are sure to fill the result, since what is read past its limit is thrown away. */
  #takeGroup(pending: Candidate[]): Candidate[] {
    let count = 0;
    for (let events = 0; count < Math.min(pending.length, MAX_GROUP) && events < this.#room; count++)
      events += this.#growth(pending[count] as Candidate);
    return pending.splice(0, count);
  }

  /** Gives the mailboxes that have to be compared once more. */
  async #runGroup(group: Candidate[]): Promise<Candidate[]> {
    const comparisons = await this.#each(
      group.map((candidate) => ({ candidate })),
      ({ candidate }) => this.#compare(candidate),
    );
    let room = this.#room;
    for (const comparison of comparisons) {
      comparison.changes = firstChanges(this.#snapshotOf(comparison.candidate.name), comparison.changes, room);
      room -= countChanges(comparison.changes);
    }
    const described = await this.#each(comparisons, (comparison) => this.#describe(comparison));
    for (const { candidate, changes, entries } of described) this.#accept(candidate.name, changes, entries);
    return described.flatMap(({ candidate, isReplaced }) => (isReplaced ? candidate : []));
  }

  /** Works on mailboxes at once, and gives the results of those that do not fail. A failure of the call waits for them all. */
  async #each<Item extends { candidate: Candidate }, Result>(
    items: Item[],
    work: (item: Item) => Promise<Result>,
  ): Promise<Result[]> {
    const outcomes = await Promise.allSettled(items.map(work));
    return outcomes.flatMap((outcome, index) => {
      if (outcome.status === 'fulfilled') return [outcome.value];
      const { candidate } = items[index] as Item;
      if (!this.#isAboutMailbox(outcome.reason, candidate)) throw outcome.reason;
      const error = forCaller(outcome.reason, this.target) as ImapUrlError;
      this.failed.push({ url: this.settings.urlOf(candidate.name), error });
      if (!candidate.unlisted) this.statuses.set(candidate.name, candidate.status ?? {});
      return [];
    });
  }

  #isAboutMailbox(error: unknown, { hasBegun }: Candidate): error is ImapUrlError {
    const { url, settings } = this.target;
    if (!(error instanceof ImapUrlError) || settings.signal?.aborted || error.code === 'CLOSED') return false;
    // The LIST has just shown that the account works, and one mailbox must not keep the others from being synced.
    if (url.kind === 'server') return true;
    return hasBegun === true && !isThrottle(error) && ['SERVER_REFUSED', 'PROTOCOL_ERROR'].includes(error.code);
  }

  /** A mirror deletes on `removed`, so a mailbox has to be missing or renumbered at two openings in a row. */
  async #compare(candidate: Candidate): Promise<Comparison> {
    const { name, status, unlisted } = candidate;
    const snapshot = this.#snapshotOf(name);
    const attempt = (target: Target): Promise<Diff | 'missing' | 'replaced'> =>
      look(target, (mailbox) => this.#read(mailbox, candidate, snapshot)).catch((error: unknown) => {
        const { url } = this.target;
        const isPinned = url.kind !== 'server' && url.uidValidity !== undefined;
        if (hasCode(error, 'STALE_URL') && !isPinned) return 'replaced';
        // A STATUS that has just counted its messages speaks against it.
        const isDisputed = this.settings.mustExist || status?.exists !== undefined;
        if (hasCode(error, 'MAILBOX_NOT_FOUND') && !isDisputed) return 'missing';
        throw error;
      });
    let found = await attempt(this.#targetFor(name));
    if (typeof found === 'string' && snapshot.uids.length > 0)
      found = await attempt(this.target.beside(this.#targetFor(name).url));
    if (typeof found !== 'string') return { candidate, changes: found };
    const changes = { ...noChanges({ uidValidity: snapshot.uidValidity }), removed: snapshot.uids };
    return { candidate, changes, isReplaced: found === 'replaced' && !unlisted };
  }

  async #read(
    mailbox: MailboxSession,
    candidate: Candidate,
    snapshot: Snapshot,
  ): Promise<Diff | 'missing' | 'replaced'> {
    const { name, status, unlisted } = candidate;
    candidate.hasBegun = true;
    if (unlisted) {
      // A LIST alone is no evidence, since Dovecot's can lack a mailbox. But nothing is read that the scope may not have.
      await firstSearch(mailbox, snapshot, () => mailbox.open());
      // Its name has changed case, on a server that ignores case.
      if (unlisted.hasTwin) return 'missing';
      throw new ImapUrlError('SERVER_REFUSED', `The server has ${JSON.stringify(name)}, but does not list it.`);
    }
    const changes = await diff(mailbox, snapshot, { limit: this.#room, status });
    // The URLs that were given had no UIDVALIDITY, and so are not those of the messages any more.
    if (snapshot.uids.length > 0 && changes.status.uidValidity !== snapshot.uidValidity) return 'replaced';
    if (changes.refusal && countChanges(changes) === 0) throw changes.refusal;
    return changes;
  }

  /** A message that has no entry stays out of the snapshot, and is added later if it can be read then. */
  async #describe(comparison: Comparison): Promise<Comparison & { entries?: Map<number, MessageEntry> }> {
    const { candidate, changes } = comparison;
    if (!this.settings.summaries || this.settings.isSilent || changes.added.length === 0) return comparison;
    const target = this.#targetFor(candidate.name);
    target.uidValidity = changes.status.uidValidity;
    const entries = new Map((await messageEntries(target, changes.added)).map((entry) => [entry.uid, entry]));
    // The flags may have changed meanwhile, and the snapshot has to have those that the caller stores.
    const flags = new Map(changes.flags);
    for (const entry of entries.values()) flags.set(entry.uid, joinFlags(entry.flags));
    return {
      ...comparison,
      changes: { ...changes, flags, added: changes.added.filter((uid) => entries.has(uid)) },
      entries,
    };
  }

  #accept(name: string, changes: Diff, entries?: Map<number, MessageEntry>): void {
    const snapshot = applyDiff(this.#snapshotOf(name), changes);
    if (snapshot.uids.length > 0) this.snapshots.set(name, snapshot);
    else this.snapshots.delete(name);
    this.more ||= changes.isPartial;
    if (this.target.url.kind !== 'server' || this.statuses.has(name)) this.statuses.set(name, changes.status);
    if (this.settings.isSilent) return;
    for (const event of eventsOf(changes, `${this.settings.urlOf(name, changes.status.uidValidity)}/;UID=`))
      this.events.push(event.kind === 'added' && entries ? { ...event, message: entries.get(event.uid) } : event);
  }

  #targetFor(name: string): Target<ImapMailboxUrl> {
    return this.target.url.kind === 'server' ? this.target.at(name) : (this.target as Target<ImapMailboxUrl>);
  }
}
