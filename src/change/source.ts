/** The mailbox whose messages are changed. Nothing is written there but right after a SELECT has shown them. */

import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import { readFlags } from '../mime/summary.js';
import { planRemove, planStore, planUnselect } from '../plan/change.js';
import { type FetchItem, simpleItem } from '../plan/fetch.js';
import { DELETED, hasFlag } from '../plan/flags.js';
import { offers, type Selection } from '../plan/state.js';
import type { Change } from '../pool/job.js';
import { messageNotFound } from '../session/absence.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { existing } from '../session/search.js';
import type { Command, Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';
import { type ChangeJob, isInDoubt, sendWrites, unsettled, type WriteCommand } from './attempt.js';
import { refused } from './destination.js';

export interface MessageChange {
  uid: number;
  /** The message's flags before the change's first command, if the server has told them. */
  flagsBefore?: string[];
}

type AnyJob = ChangeJob<MessageChange>;

const FLAGS = simpleItem('FLAGS');
/** A server with a limit on the messages in a command takes a thousand at least (RFC 9738). */
export const GROUP_MESSAGES = 1000;
/** How often a mailbox is selected for a message that a search finds, and that FETCH passes over. */
const MAX_OPENINGS = 2;

export const uidOf = (job: AnyJob): number => job.work.item.uid;

/** Undefined if the server has not told them. */
export function flagsIn(rows: ReadonlyMap<number, Row>, job: AnyJob): string[] | undefined {
  const flags = rows.get(uidOf(job))?.get(FLAGS.key);
  return flags === undefined ? undefined : readFlags(flags);
}

/**
 * Leaves a mailbox that is selected for a change, which comes before any call is told its outcome. GNU Mailutils writes
 * such a mailbox back when it is left, even over one that has been made anew, and crashes if mail is stored meanwhile.
 */
export async function leave(session: Session): Promise<void> {
  if (session.state.selection?.isReadOnly === false) await session.send(session.leaving());
}

/** The work for a change to one message. Those of one `kind` share commands. */
export function messageWork<Item extends MessageChange>(
  { uidValidity }: Target,
  kind: string,
  run: (session: Session, group: readonly ChangeJob<Item>[]) => Promise<void>,
  lane?: string,
): (mailbox: string) => Change {
  async function runAndLeave(session: Session, group: readonly ChangeJob<Item>[]): Promise<void> {
    try {
      await run(session, group);
    } finally {
      const leaving = leave(session).catch(() => undefined);
      // Only a call that still waits has a timeout to bound this.
      if (unsettled(group).length > 0) await leaving;
    }
  }
  return (mailbox) => ({
    mailbox,
    lane: lane ?? `in ${mailbox}`,
    kind: `${kind}\0${uidValidity}\0${mailbox}`,
    // The half keeps rounding from ending a group one early.
    weight: 1 / (GROUP_MESSAGES + 0.5),
    run: runAndLeave,
  });
}

/** The jobs of a group are all for one mailbox and UIDVALIDITY. */
export class Source<Job extends AnyJob> {
  readonly name: string;
  /** As the last SELECT has shown them. */
  rows = new Map<number, Row>();
  #selection?: Selection;
  readonly #uidValidity?: number;

  constructor(
    readonly session: Session,
    private readonly jobs: readonly Job[],
  ) {
    const [{ work, scope }] = jobs as [Job];
    this.name = work.mailbox as string;
    this.#uidValidity = scope.uidValidity;
  }

  /** The mailbox, to be opened anew for reading. */
  reading(): MailboxSession {
    return new MailboxSession(this.session, {
      mailbox: this.name,
      since: performance.now(),
      uidValidity: this.#uidValidity,
    });
  }

  /** Those of the jobs' UIDs that the mailbox has now, and perhaps others. */
  present(jobs: readonly Job[], mailbox = this.reading()): Promise<Set<number>> {
    return existing(mailbox, new Set(jobs.map(uidOf)));
  }

  /**
   * Selects the mailbox, and gives the unsettled jobs whose messages it has shown, by a FETCH or else by a search. `gone`
   * settles the others. `beside` makes a command for the same flight.
   */
  async select(
    items: FetchItem[],
    gone = (job: Job): void => job.reject(this.notFound(job)),
    beside?: () => Command,
  ): Promise<Job[]> {
    const { session } = this;
    await session.offers('UIDPLUS');
    for (let openings = 1, jobs; (jobs = unsettled(this.jobs)).length > 0; openings++) {
      // imapproxy's cache is emptied by any UNSELECT, even a refused one, and no command may be under way at a SELECT.
      if (session.state.quirks.has('cachesSelect')) await session.run(planUnselect());
      const mailbox = this.reading();
      mailbox.need.purpose = 'change';
      const uids = new Set(jobs.map(uidOf));
      const [{ rows }] = await this.#together(
        () => mailbox.ask(() => new FetchReply(uids, [FLAGS, ...items])),
        async () => beside && session.send([beside()]),
      );
      this.rows = rows;
      for (const job of jobs) job.work.item.flagsBefore ??= isInDoubt(job) ? undefined : flagsIn(rows, job);

      const isShown = (job: Job): boolean => rows.get(uidOf(job))?.has(FLAGS.key) === true;
      const present = jobs.every(isShown) ? uids : await existing(mailbox, uids);
      this.#selection = mailbox.selection;
      const absent = jobs.filter((job) => !present.has(uidOf(job)));
      if (absent.length === jobs.length) await leave(session);
      absent.forEach(gone);
      if (unsettled(jobs).every(isShown) || openings === MAX_OPENINGS) break;
    }
    return unsettled(this.jobs);
  }

  notFound(job: Job): ImapUrlError {
    return messageNotFound(this.name, uidOf(job));
  }

  readFlags(jobs: readonly Job[], mailbox: MailboxSession): Promise<FetchReply> {
    return mailbox.ask(() => new FetchReply(new Set(jobs.map(uidOf)), [FLAGS]));
  }

  /** Why the server would not keep a change to these flags, if it has said so. Some answer such a change with OK. */
  denial(flags: readonly string[]): ImapUrlError | undefined {
    const { isReadOnly, permanentFlags } = this.#selection as Selection;
    // `\*` stands for any keyword. go-imap lists nothing else, and means any flag.
    const isKept = (flag: string): boolean =>
      !permanentFlags ||
      permanentFlags.has(flag.toLowerCase()) ||
      (permanentFlags.has('\\*') && (!flag.startsWith('\\') || permanentFlags.size === 1));
    const denied = flags.find((flag) => isReadOnly || !isKept(flag));
    if (denied === undefined) return undefined;
    const name = JSON.stringify(this.name);
    const problem = isReadOnly
      ? `${name} is read-only for this login.`
      : `This login cannot change ${denied} in ${name}.`;
    return new ImapUrlError('SERVER_REFUSED', problem, { retryable: false });
  }

  /** Why one message cannot be removed by itself, if so. */
  removalDenial(): ImapUrlError | undefined {
    if (offers(this.session.state, 'UIDPLUS')) return this.denial([DELETED]);
    const problem = `${this.session.access.host} does not offer UIDPLUS, without which removing one message could remove others`;
    return new ImapUrlError('UNSUPPORTED', `${problem}; flag it as \\Deleted instead.`);
  }

  /** Sends changes, and opens the mailbox again in the same round trip to `check` what has come of them. */
  write<Checked>(
    jobs: readonly Job[],
    doubt: string,
    writes: WriteCommand[],
    check: (mailbox: MailboxSession) => Promise<Checked>,
  ): Promise<[Status[], Checked]> {
    const { session } = this;
    if (session.state.selection !== this.#selection || this.#selection?.replaced) {
      throw new ImapUrlError('STALE_URL', 'The mailbox was replaced while it was open; list it again.');
    }
    return this.#together(
      () => sendWrites(session, jobs, doubt, writes),
      () => check(this.reading()),
    );
  }

  /**
   * Removes the messages that `select` has just given, and has `removed` or `kept` settle each job. One that is kept loses
   * the \Deleted that we have set, or the next client that may expunge would finish what has failed here.
   */
  async remove(
    shown: readonly Job[],
    doubt: string,
    removed: (job: Job) => void,
    kept: (job: Job, refusal: ImapUrlError, isAsBefore: boolean) => void,
  ): Promise<void> {
    let jobs = unsettled(shown);
    let answers: Status[] = [];
    // Beside other sessions, Dovecot may still show a message that it has said it expunged, so it gets a second try.
    for (let tries = 0; tries < 2 && jobs.length > 0; tries++) {
      const writes = planRemove([...new Set(jobs.map(uidOf))]);
      const [statuses, present] = await this.write(jobs, doubt, writes, (mailbox) => this.present(jobs, mailbox));
      answers = statuses;
      jobs.filter((job) => !present.has(uidOf(job))).forEach(removed);
      jobs = unsettled(await this.select([], removed));
    }
    if (jobs.length === 0) return;

    const wasMarked = ({ work }: Job): boolean | undefined =>
      work.item.flagsBefore && hasFlag(work.item.flagsBefore, DELETED);
    const ours = jobs.filter((job) => wasMarked(job) === false);
    const unmark = ours.length > 0 ? planStore(new Set(ours.map(uidOf)), '-', [DELETED]) : [];
    const [, { rows }] = await this.write(jobs, doubt, unmark, (mailbox) => this.readFlags(jobs, mailbox));
    const answer = (answers.find(({ result }) => result !== 'OK') ?? answers.at(-1)) as Status;
    const problem = `The server did not remove the message from ${JSON.stringify(this.name)}.`;
    for (const job of jobs) {
      const flags = flagsIn(rows, job);
      kept(
        job,
        refused(this.session, answer, problem),
        flags !== undefined && hasFlag(flags, DELETED) === wasMarked(job),
      );
    }
  }

  /** Two things in one flight, if the server keeps to their order. Neither is left running when the other fails. */
  async #together<One, Other>(first: () => Promise<One>, second: () => Promise<Other>): Promise<[One, Other]> {
    const { connection, state } = this.session;
    const [one, other] = connection.outlet.together(() => {
      const started = first();
      return [started, state.quirks.has('overtakesOpening') ? started.then(second) : second()] as const;
    });
    await Promise.allSettled([one, other]);
    return [await one, await other];
  }
}
