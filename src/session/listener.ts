import { isDeepStrictEqual } from 'node:util';
import type { Reader } from '../connection/pipeline.js';
import { spellingOf } from '../plan/mailbox.js';
import type { Selection } from '../plan/state.js';
import { END_OF_IDLE, MAX_NOTIFY_NAMES, planIdle, planNotify, planNotifyNone } from '../plan/watch.js';
import { normalizeMailboxName } from '../url/mailbox-name.js';
import { bytesToText } from '../url/utf8.js';
import type { Data, Status } from '../wire/lines.js';
import { numberOf, rawOf } from '../wire/tokens.js';
import { MailboxSession } from './mailbox-session.js';
import { isServerTrouble } from './refusals.js';
import type { Session } from './session.js';
import { statusItems } from './status.js';

/** Enough of a mailbox to tell that it has changed. */
export type MailboxStatus = Partial<Pick<Selection, 'uidValidity' | 'uidNext' | 'exists' | 'modSeq'>>;

export interface Heard {
  /** The mailbox as it was when the server began to tell of it, and when that was known. */
  start?: { status: MailboxStatus; at: number };
  /** When the server last told of a change. */
  pushedAt: number;
}

const CHANGES = ['EXISTS', 'EXPUNGE', 'EXPUNGED', 'VANISHED', 'FETCH'];

/**
 * Has a connection between calls wait for the server's word that mailboxes have changed. NOTIFY takes any number of them
 * with none open. IDLE takes one, and needs it open, which can harm a mailbox on Dovecot 2.3.
 */
export class Listener {
  readonly heard: Map<string, Heard>;
  /** Whether more mailboxes could be added. */
  takesMany = true;
  /** Whether it has ended by itself. */
  hasFailed = false;
  #isStopped = false;
  #end?: () => Promise<unknown> | undefined;

  /** `changed` is called whenever any of its fields has. */
  constructor(
    private readonly session: Session,
    mailboxes: readonly string[],
    private readonly changed: () => void,
  ) {
    this.heard = new Map(mailboxes.map((mailbox) => [mailbox, { pushedAt: -Infinity }]));
    session.inBackground(
      Promise.resolve(session.background)
        .then(() => this.#start())
        .catch(() => this.#fail()),
    );
  }

  /** The connection's next command may be given to it as soon as its background work has ended. */
  stop(): void {
    const { session } = this;
    this.#isStopped = true;
    session.onUnasked = undefined;
    const ending = session.background ? session.background.then(() => this.#end?.()) : this.#end?.();
    if (ending) session.inBackground(ending);
  }

  async #start(): Promise<void> {
    const { session } = this;
    const hasNotify = !session.state.quirks.has('refusesNotify') && (await session.offers('NOTIFY'));
    if (this.#isStopped) return;
    if (hasNotify) this.#notify(this.#hearsAll ? [] : [...this.heard.keys()]);
    else await this.#idle();
  }

  /** Whether there are too many mailboxes to name, so that the server is asked to tell of all of the user's own. */
  get #hearsAll(): boolean {
    return this.heard.size > MAX_NOTIFY_NAMES;
  }

  #notify(names: string[]): void {
    const { session } = this;
    const { state } = session;
    const byName = new Map<string, Heard>();
    for (const [name, heard] of this.heard) byName.set(spellingOf(state, name), heard);
    for (const [name, heard] of this.heard) if (!byName.has(name)) byName.set(name, heard);
    const reader: Reader = { barrier: true, untagged: (line) => this.#hear(line, byName, true) };
    const steps = planNotify(state, names, this.#hearsAll);
    const isInUtf8 = state.quirks.has('notifiesInUtf8');
    session.onUnasked = (line) => this.#hear(line, byName, false);
    this.#end = () => {
      state.hasNotified = true;
      session.run(planNotifyNone(), { barrier: true }).catch(() => undefined);
      return undefined;
    };
    session.send([...session.leaving(), ...steps.map((step) => ({ step, reader }))]).then(
      (statuses) => {
        const status = statuses.at(-1) as Status;
        if (status.result !== 'OK') return this.#notifyRefused(status);
        const unheard = [...this.heard].flatMap(([name, { start }]) => (start ? [] : [name]));
        if (this.#isStopped || unheard.length === 0) return;
        // Those that were left out of the user's own are shared ones, which have to be named.
        const next = names.length > 0 ? names : unheard.slice(0, MAX_NOTIFY_NAMES);
        if (next === names) {
          if (isInUtf8 || unheard.every((name) => spellingOf(state, name) === name)) return;
          state.quirks.add('notifiesInUtf8');
        }
        // Dovecot goes deaf if one NOTIFY SET takes the place of another.
        void this.#end?.();
        this.#notify(next);
      },
      () => this.#fail(),
    );
  }

  /** IDLE takes over: for good, or after a passing refusal until the connection next starts to listen. */
  #notifyRefused(status: Status): void {
    const { session } = this;
    if (!isServerTrouble(status)) session.state.quirks.add('refusesNotify');
    if (this.#isStopped) return;
    this.#end = session.onUnasked = undefined;
    session.inBackground(this.#idle(status).catch(() => this.#fail()));
  }

  /** A STATUS is for the mailbox that it names. Any other word may be about any of them. */
  #hear(line: Data | Status, byName: ReadonlyMap<string, Heard>, isAtStart: boolean): boolean {
    if (
      line.kind === 'status'
        ? line.result === 'OK' && line.code !== 'NOTIFICATIONOVERFLOW'
        : !['STATUS', 'LIST'].includes(line.name)
    )
      return false;
    const status = line.kind === 'data' && line.name === 'STATUS' ? line : undefined;
    const named = byName.get(normalizeMailboxName(bytesToText(rawOf(status?.repairedTokens()[0]) ?? '')));
    if (status && !named && this.#hearsAll) return true;
    const told = status && statusIn(status);
    if (told && named && isAtStart && !named.start) {
      named.start = { status: told, at: performance.now() };
    } else if (named ? !told?.modSeq || !isDeepStrictEqual(told, named.start?.status) : !isAtStart) {
      for (const each of named ? [named] : this.heard.values()) each.pushedAt = performance.now();
    }
    this.changed();
    return true;
  }

  /** `refusal` is that of NOTIFY, if it has just been tried. */
  async #idle(refusal?: Status): Promise<void> {
    const { session } = this;
    const hasIdle = await session.offers('IDLE');
    if (this.#isStopped) return;
    if (!hasIdle) return this.#fail(!refusal || !isServerTrouble(refusal));
    // After NOTIFY, even NOTIFY NONE, a server need not tell what happens in the open mailbox (RFC 5465 section 3.1).
    if (session.state.hasNotified) return session.close('it cannot use IDLE after NOTIFY');
    const [mailbox, heard] = this.heard.entries().next().value as [string, Heard];
    this.heard.clear();
    this.heard.set(mailbox, heard);
    this.takesMany = false;
    this.changed();
    const selection = await new MailboxSession(session, { mailbox, since: performance.now(), purpose: 'track' }).open();
    if (this.#isStopped) return;
    heard.start = { status: statusOf(selection), at: performance.now() };
    session.onUnasked = (line) => {
      if (line.kind === 'status' ? line.result === 'OK' : !CHANGES.includes(line.name)) return;
      heard.pushedAt = performance.now();
      this.changed();
    };
    this.changed();

    await new Promise<void>((begun) => {
      const challenge = (): Promise<string> => {
        const answer = new Promise<string>((resolve) => (this.#end = () => (resolve(END_OF_IDLE), answer)));
        begun();
        return answer;
      };
      // go-imap drops whatever it reads together with DONE, so the next command waits for the end of IDLE.
      session
        .run(planIdle(), { barrier: true, holdsBack: true, challenge })
        .then(
          (status) => this.#fail(status.result !== 'OK' && !isServerTrouble(status)),
          () => this.#fail(),
        )
        .finally(begun);
    });
  }

  #fail(neverPushes = false): void {
    if (this.#isStopped) return;
    if (neverPushes) this.session.state.quirks.add('neverPushes');
    this.hasFailed = true;
    this.changed();
  }
}

export function statusOf({ uidValidity, uidNext, exists, modSeq }: MailboxStatus): MailboxStatus {
  return { uidValidity, uidNext, exists, modSeq };
}

function statusIn(status: Data): MailboxStatus {
  const items = statusItems(status);
  const [uidValidity, uidNext, exists] = ['UIDVALIDITY', 'UIDNEXT', 'MESSAGES'].map((item) =>
    numberOf(items.get(item)),
  );
  return { uidValidity, uidNext, exists, modSeq: items.get('HIGHESTMODSEQ') };
}
