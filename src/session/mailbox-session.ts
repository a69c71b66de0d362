import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type Flight, type MailboxNeed, planFlight, type Work } from '../plan/flight.js';
import { planSelect } from '../plan/mailbox.js';
import { costOf, noteCost, statedTime } from '../plan/opening-cost.js';
import type { Selection } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Status } from '../wire/lines.js';
import { says } from './refusals.js';
import { mendOpening } from './refused-opening.js';
import { Opening, staleUrl } from './selection.js';
import type { Command, Session } from './session.js';
import type { Turns } from './turns.js';

/** Work, with the reader of its reply. */
export interface Query extends Work, Reader {
  /** Whether the reply stands although the mailbox was changing, as by expunges. Default: no. */
  survives?(expunges: boolean): boolean;
  /** Whether it asks for a message's stored bytes. */
  readsContent?: boolean;
}

/** Queries that share a flight. Each line must be for one of them by what it says. */
export function together<Asked extends Query>(queries: Asked[]): Query & { queries: Asked[] } {
  return {
    queries,
    steps: queries.flatMap(({ steps }) => steps),
    contentBytes: queries.reduce((sum, { contentBytes = 0 }) => sum + contentBytes, 0),
    untagged: (line) => queries.some((query) => query.untagged?.(line)),
  };
}

/** More than the ways there are to mend a refusal to open, together with one change and one invalidation. */
const MAX_FLIGHTS = 8;
/** How long a call that goes on, such as a stream, relies on a check of its mailbox, from the check's reply on. */
const CHECK_LIFETIME = 1000;
const CHECK: Reader = { contentBytes: 0 };
const NO_MAILBOX_OPEN =
  /\b(?:this|wrong|invalid|current) state|\bno (?:mailbox|folder) (?:is )?selected|\bnot selected/i;

/** The pause after which a connection is taken to be unwanted for the moment, so that it can reopen its mailbox. */
const LULL = 1000;

/** What a job that reads has to tell, for the choice of whether its mailbox is opened again. */
export interface MailboxRead {
  /** When its call began, and the UIDVALIDITY that the call is held to. */
  readonly scope: { readonly since: number; readonly uidValidity?: number };
  readonly startedAt: number;
  /** As in `MailboxNeed`. */
  readonly isPinned: boolean;
  readonly isDeep: boolean;
  readonly isRetry: boolean;
}

/**
 * A session's work in one mailbox. This class alone decides whether the open mailbox can be trusted. It opens or checks
 * the mailbox in the round trip of the work itself, so other mailboxes' work may come between any two of its flights.
 */
export class MailboxSession {
  /** Where the last reply came from, once that is certain. After a failure, what had arrived is good only with it. */
  selection?: Selection;
  #refusedOpenings = 0;

  /** `turns` are given where other jobs share the connection. */
  constructor(
    readonly session: Session,
    readonly need: MailboxNeed,
    private readonly turns?: Turns,
  ) {}

  /** One that meets the needs of all the reads that are to share its commands. */
  static forReads(session: Session, mailbox: string, reads: readonly MailboxRead[], turns?: Turns): MailboxSession {
    const { uidValidity: open, took = 0 } = session.state.selection ?? {};
    // An opening counts from when it was sent, so a slow one would otherwise be too old by the time of its reply.
    const lifetime = CHECK_LIFETIME + Math.min(took, CHECK_LIFETIME);
    let uidValidity = reads[0]?.scope.uidValidity;
    let since = -Infinity;
    let [mustReopen, isPinned, isDeep] = [false, true, true];
    for (const read of reads) {
      const { scope } = read;
      if (scope.uidValidity !== uidValidity) uidValidity = undefined;
      since = Math.max(since, scope.since, read.startedAt - lifetime);
      isPinned &&= read.isPinned;
      isDeep &&= read.isDeep;
      // A job that comes again may have been failed by a mailbox that is gone, and this connection may have it open too.
      mustReopen ||= read.isRetry || (scope.uidValidity ?? open) !== open;
    }
    const made = new MailboxSession(session, { mailbox, since, uidValidity, isPinned, isDeep }, turns);
    if (mustReopen) made.invalidate();
    return made;
  }

  /** When a session that has been idle since `idleSince` is to `reopen` its mailbox, which is only where that is costly. */
  static reopensAt({ state }: Session, idleSince: number): number {
    const isOld = idleSince - (state.selection?.openedAt ?? Infinity) > LIMITS.selectionLifetime / 2;
    return isOld && costOf(state) === 'costly' ? idleSince + LULL : Infinity;
  }

  /** Repeats EXAMINE in the background, so that the next call need not wait for it. */
  static reopen(session: Session): void {
    const { state } = session;
    if (!state.selection) return;
    const { mailbox } = state.selection;
    session.loggers = new Set();
    session.inBackground(session.run(planSelect(state, mailbox), new Opening(state, mailbox)));
  }

  /** Has the mailbox opened again, unless it was opened for this need. */
  invalidate(): void {
    const { selection } = this.session.state;
    if (selection?.mailbox === this.need.mailbox && selection.openedAt < this.need.since) selection.isInvalid = true;
  }

  /**
   * Runs a query until its reply can be trusted. `make` gives a new one for each try, from the number of messages.
   * Once a reply has come from a mailbox with mail, later queries are held to its UIDVALIDITY.
   */
  ask<Asked extends Query>(make: (exists: number) => Asked): Promise<Asked> {
    return this.#ask(make, this.turns);
  }

  /** Opens or checks the mailbox, for no other work. */
  async open(): Promise<Selection> {
    await this.ask(() => ({ steps: [] }));
    return this.selection as Selection;
  }

  /** Whether the next flight will open the mailbox. */
  get mustOpen(): boolean {
    this.#dropIfOutdated();
    return planFlight(this.session.state, this.need, { steps: [] }).opening !== undefined;
  }

  async #ask<Asked extends Query>(make: (exists: number) => Asked, turns?: Turns): Promise<Asked> {
    const { need, session } = this;
    let query!: Asked;
    /** Says whether the reply stands. In a shared turn it sends nothing, and gives undefined, if the work has to wait for the opening. */
    const attempt = (): Promise<boolean | undefined> => {
      this.#dropIfOutdated();
      const { selection: open } = session.state;
      const known = open?.mailbox === need.mailbox ? open : this.selection;
      query = make(known?.exists ?? 0);
      const flight = planFlight(session.state, need, query, known !== undefined);
      // A first opening tells the size, after which positions may be able to share a flight.
      const needsOwnTurn = flight.defersWork && (known || session.state.quirks.has('overtakesOpening'));
      return turns && needsOwnTurn ? Promise.resolve(undefined) : this.#fly(flight, query);
    };
    for (let flights = 0; flights < MAX_FLIGHTS; flights++) {
      const stands = await (turns ? turns.shared(attempt) : attempt());
      if (stands === undefined) return (turns as Turns).exclusive(() => this.#ask(make));
      if (!stands) continue;
      // An empty mbox file has another UIDVALIDITY every second.
      if (this.selection?.exists) need.uidValidity ??= this.selection.uidValidity;
      return query;
    }
    throw new ImapUrlError('STALE_URL', 'The mailbox keeps changing while it is read; list it again.');
  }

  #dropIfOutdated(): void {
    const { state } = this.session;
    const { mailbox, since, uidValidity } = this.need;
    const open = state.selection;
    if (open?.mailbox !== mailbox) return;
    const expired = open.openedAt < Math.min(since, performance.now() - LIMITS.selectionLifetime);
    const stale = staleUrl(open, uidValidity);
    if (stale && open.openedAt >= since && !open.replaced) throw stale;
    if (expired || stale || !this.#isSound(open)) this.#drop(open);
  }

  #drop(selection: Selection): void {
    const { state } = this.session;
    // What it might still tell goes unheard, so work that is under way cannot rely on it either.
    selection.isInvalid = true;
    if (state.selection === selection) state.selection = undefined;
    this.selection = undefined;
  }

  /** Whether the server ran the work beside the opening, and not after it. */
  #cameTooSoon({ wasOvertaken }: Opening, steps: Step[], statuses: Status[]): boolean {
    const { connection } = this.session;
    const isEarly = ({ result, text }: Status): boolean =>
      result !== 'OK' && says(connection.words(text), steps, NO_MAILBOX_OPEN);
    return steps.length > 1 && (wasOvertaken || statuses.some(isEarly));
  }

  /** Says whether the query's reply stands. */
  async #fly({ steps, opening: open, check, defersWork }: Flight, query: Query): Promise<boolean> {
    const { session, need } = this;
    const opening = open && new Opening(session.state, need.mailbox);
    const selection = (opening ?? session.state).selection as Selection;
    const { changes, expunges } = selection;
    const sentAt = performance.now();
    const commands = steps.map((step): Command => ({
      step,
      reader: step === open ? opening : step === check ? CHECK : query,
    }));
    let wasOvertaken = false;
    // Then it may have been given lines from another mailbox.
    query.overtaken = () => {
      wasOvertaken = true;
      session.state.quirks.add('overtakesOpening');
    };
    this.selection = undefined;

    let statuses: Status[];
    try {
      statuses = await session.send(commands.concat(session.compressing()));
      statuses.length = commands.length;
    } catch (error) {
      // What a check finds comes after the data, so an unfinished one vouches for nothing.
      if (!check && !wasOvertaken && (!opening || opening.succeeded) && this.#isSound(selection))
        this.#confirm(selection);
      throw error;
    }
    const [first] = statuses;
    if (open && first && first.result !== 'OK') {
      await mendOpening(session, need.mailbox, open, first, this.#refusedOpenings++ === 0);
      return false;
    }
    if (wasOvertaken || (opening && this.#cameTooSoon(opening, steps, statuses))) {
      session.state.quirks.add('overtakesOpening');
      return false;
    }
    if (opening) {
      const content = query.readsContent && statuses[1]?.result === 'OK' ? statedTime(statuses[1].text) : undefined;
      selection.took = performance.now() - sentAt;
      noteCost(session.state, selection, statedTime(first?.text ?? ''), content);
    }
    if (statuses.some(({ code }) => code === 'EXPUNGEISSUED')) {
      // The reply has placeholders for what is gone (RFC 2180 section 4.1.3). A new opening leaves that out.
      this.#confirm(selection);
      this.#drop(selection);
      return false;
    }
    if (statuses.some(({ result }) => result !== 'OK')) selection.isInvalid = true;
    if (!this.#isSound(selection)) return false;

    this.#confirm(selection);
    if (!check) return !defersWork;
    selection.checkedAt = sentAt;
    // Dovecot runs the work on what it knew before the check.
    return selection.changes === changes || (query.survives?.(selection.expunges > expunges) ?? false);
  }

  #confirm(selection: Selection): void {
    const stale = staleUrl(selection, this.need.uidValidity);
    if (stale) throw stale;
    this.selection = selection;
  }

  /** Whether nothing speaks against a selection. Work pipelined behind ours may have replaced it by now. */
  #isSound({ replaced, isInvalid, openedAt }: Selection): boolean {
    return !replaced && !(isInvalid && openedAt < this.need.since);
  }
}
