import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type Flight, type MailboxNeed, planFlight, type Work } from '../plan/flight.js';
import { planSelect } from '../plan/mailbox.js';
import { noteCost, statedTime } from '../plan/opening-cost.js';
import type { Selection } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import type { Status } from '../wire/lines.js';
import { says } from './refusals.js';
import { mendOpening } from './refused-opening.js';
import { Opening, staleUrl } from './selection.js';
import type { Command, Session } from './session.js';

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

/** More than the ways there are to mend a refusal to open, together with one change and one doubt. */
const MAX_FLIGHTS = 8;
/** How long a call that goes on, such as a stream, relies on a check of its mailbox, from the check's reply on. */
export const CHECK_LIFETIME = 1000;
const CHECK: Reader = { contentBytes: 0 };
const NO_MAILBOX_OPEN =
  /\b(?:this|wrong|invalid|current) state|\bno (?:mailbox|folder) (?:is )?selected|\bnot selected/i;

/** The work is to be run again, with the connection to itself. Nobody gets to see it. */
export const NEEDS_OWN_TURN = new Error('The server takes one mailbox at a time.');

/** A session's work in one mailbox. It opens or checks the mailbox in the round trip of the work itself. */
export class MailboxSession {
  /** Where the last reply came from, once that is certain. After a failure, what had arrived is good only with it. */
  selection?: Selection;
  #refusedOpenings = 0;

  constructor(
    readonly session: Session,
    readonly need: MailboxNeed,
  ) {}

  /** Opens the open mailbox again, for no call. */
  static renew(session: Session): void {
    const { state } = session;
    if (!state.selection) return;
    const { mailbox } = state.selection;
    session.loggers = new Set();
    session.startChore(session.run(planSelect(state, mailbox), new Opening(state, mailbox)));
  }

  /** Has the mailbox opened again, unless it was opened for this need. */
  doubt(): void {
    const { selection } = this.session.state;
    if (selection?.mailbox === this.need.mailbox && selection.openedAt < this.need.since) selection.doubtful = true;
  }

  /** Runs a query until its reply can be trusted. `make` gives a new one for each try, from the number of messages. */
  async ask<Asked extends Query>(make: (exists: number) => Asked): Promise<Asked> {
    const { state } = this.session;
    const { mailbox } = this.need;
    for (let flights = 0; flights < MAX_FLIGHTS; flights++) {
      if (state.quirks.has('overtakesOpening') && this.need.inCompany) throw NEEDS_OWN_TURN;
      this.#dropIfOutdated();
      const query = make(state.selection?.mailbox === mailbox ? state.selection.exists : 0);
      if (await this.#fly(planFlight(state, this.need, query), query)) return query;
    }
    throw new ImapUrlError('STALE_URL', 'The mailbox keeps changing while it is read; list it again.');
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
    selection.doubtful = true;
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
    if (statuses.some(({ result }) => result !== 'OK')) selection.doubtful = true;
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
  #isSound({ replaced, doubtful, openedAt }: Selection): boolean {
    return !replaced && !(doubtful && openedAt < this.need.since);
  }
}
