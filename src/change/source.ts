/** The mailbox whose messages are changed. Nothing is written there but right after a SELECT has shown them. */

import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import { readFlags } from '../mime/summary.js';
import { planRemove, planStore } from '../plan/change.js';
import { type FetchItem, simpleItem } from '../plan/fetch.js';
import { DELETED, hasFlag } from '../plan/flags.js';
import { offers, type Selection } from '../plan/state.js';
import type { Change } from '../pool/job.js';
import { messageNotFound, withheld } from '../session/absence.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { MailboxSession } from '../session/mailbox-session.js';
import { existing } from '../session/search.js';
import type { Command, Session } from '../session/session.js';
import type { Status } from '../wire/lines.js';
import { type ChangeJob, fail, type Progress, unsettled } from './attempt.js';
import { refused } from './destination.js';

export interface MessageChange extends Progress {
  uid: number;
}

type AnyJob = ChangeJob<MessageChange>;

export const FLAGS = simpleItem('FLAGS');
/** A server with a limit on the messages in a command takes a thousand at least (RFC 9738). */
const WEIGHT = 1 / 1000.5;
const MAX_OPENINGS = 3;

export const uidOf = (job: AnyJob): number => job.work.item.uid;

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
    weight: WEIGHT,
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
    const [{ work, visit }] = jobs as [Job];
    this.name = work.mailbox as string;
    this.#uidValidity = visit.uidValidity;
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
   * Selects the mailbox, and gives the unsettled jobs whose messages it has shown. `gone` settles the others, and gets
   * them only after a search has missed them too. `beside` makes a command for the same flight.
   */
  async select(
    items: FetchItem[],
    gone = (job: Job): void => this.notFound(job),
    beside?: () => Command,
  ): Promise<Job[]> {
    await this.session.offers('UIDPLUS');
    let jobs = unsettled(this.jobs);
    for (let count = 1; jobs.length > 0; count++, jobs = unsettled(jobs)) {
      const uids = new Set(jobs.map(uidOf));
      const mailbox = this.reading();
      mailbox.need.purpose = 'change';
      const [{ rows }] = await this.#together(
        () => mailbox.ask(() => new FetchReply(uids, [FLAGS, ...items])),
        async () => beside && this.session.send([beside()]),
      );
      [this.#selection, this.rows] = [mailbox.selection, rows];
      const missing = jobs.filter((job) => !rows.get(uidOf(job))?.has(FLAGS.key));
      if (missing.length === 0) return unsettled(jobs);

      const present = await this.present(missing);
      for (const job of missing) {
        if (!present.has(uidOf(job))) gone(job);
        else if (count >= MAX_OPENINGS) job.reject(withheld(`UID ${uidOf(job)}`));
      }
      const absent = new Set(missing.filter((job) => !present.has(uidOf(job))));
      jobs = jobs.filter((job) => !absent.has(job));
    }
    return [];
  }

  notFound(job: Job): void {
    fail(job, messageNotFound(this.name, uidOf(job)));
  }

  flagsOf(job: Job, rows = this.rows): string[] {
    return readFlags(rows.get(uidOf(job))?.get(FLAGS.key));
  }

  /** Why the server would not keep a change to these flags, if it has said so. Some answer such a change with OK. */
  denial(flags: readonly string[]): ImapUrlError | undefined {
    const { isReadOnly, permanentFlags } = this.#selection as Selection;
    const isKept = (flag: string): boolean =>
      !permanentFlags ||
      permanentFlags.has(flag.toLowerCase()) ||
      (!flag.startsWith('\\') && permanentFlags.has('\\*'));
    const denied = flags.find((flag) => isReadOnly || !isKept(flag));
    if (denied === undefined) return undefined;
    const name = JSON.stringify(this.name);
    const problem = isReadOnly
      ? `${name} is read-only for this login.`
      : `This login cannot change ${denied} in ${name}.`;
    return new ImapUrlError('SERVER_REFUSED', problem);
  }

  /** Why one message cannot be removed by itself, if so. */
  removalDenial(): ImapUrlError | undefined {
    if (offers(this.session.state, 'UIDPLUS')) return this.denial([DELETED]);
    const problem = `${this.session.access.host} does not offer UIDPLUS, without which removing one message could remove others`;
    return new ImapUrlError('UNSUPPORTED', `${problem}; flag it as \\Deleted instead.`);
  }

  /** Sends changes, and opens the mailbox again in the same round trip to `check` what has come of them. */
  write<Checked>(
    commands: Command[],
    check: (mailbox: MailboxSession) => Promise<Checked>,
  ): Promise<[Status[], Checked]> {
    const { session } = this;
    if (session.state.selection !== this.#selection || this.#selection?.replaced) {
      throw new ImapUrlError('STALE_URL', 'The mailbox was replaced while it was open; list it again.');
    }
    return this.#together(
      () => session.send(commands),
      () => check(this.reading()),
    );
  }

  /** Removes messages that `select` has just shown, and gives the refusal for each that is still there. */
  async remove(jobs: readonly Job[], unmarkedBefore?: ReadonlySet<number>): Promise<Map<Job, ImapUrlError>> {
    const unmarked = unmarkedBefore ?? new Set(jobs.filter((job) => !hasFlag(this.flagsOf(job), DELETED)).map(uidOf));
    const commands = planRemove([...new Set(jobs.map(uidOf))]);
    const [statuses, present] = await this.write(commands, (mailbox) => this.present(jobs, mailbox));
    const left = jobs.filter((job) => present.has(uidOf(job)));
    if (left.length === 0) return new Map();

    // Beside other sessions, Dovecot may still show a message that it has said it expunged, so it gets a second try.
    const again = new Source(this.session, left);
    const shown = await again.select([], () => undefined);
    if (shown.length === 0) return new Map();
    if (!unmarkedBefore) return again.remove(shown, unmarked);

    // Or the next client that may expunge would finish what has failed here.
    const marked = shown.map(uidOf).filter((uid) => unmarked.has(uid));
    if (marked.length > 0) await again.write(planStore(new Set(marked), '-', [DELETED]), (mailbox) => mailbox.open());
    const status = (statuses.find(({ result }) => result !== 'OK') ?? statuses.at(-1)) as Status;
    const problem = `The server did not remove the message from ${JSON.stringify(this.name)}.`;
    return new Map(shown.map((job) => [job, refused(this.session, status, problem)]));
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
