import { isDeepStrictEqual } from 'node:util';
import type { Reader } from '../connection/pipeline.js';
import { spellingOf } from '../plan/mailbox.js';
import type { Selection } from '../plan/state.js';
import { END_OF_IDLE, planIdle, planNotify, planNotifyNone } from '../plan/watch.js';
import { normalizeMailboxName } from '../url/mailbox-name.js';
import { bytesToText } from '../url/utf8.js';
import type { Data, Status } from '../wire/lines.js';
import { numberOf, rawOf } from '../wire/tokens.js';
import { MailboxSession } from './mailbox-session.js';
import type { Session } from './session.js';
import { statusItems } from './status.js';

/** Enough of a mailbox to tell that it has changed. */
export type Sight = Partial<Pick<Selection, 'uidValidity' | 'uidNext' | 'exists' | 'modSeq'>>;

export interface Heard {
  /** The mailbox as it was when the server began to tell of it, and when that was known. */
  start?: { sight: Sight; at: number };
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
    session.startChore(
      Promise.resolve(session.chore)
        .then(() => this.#start())
        .catch(() => this.#fail()),
    );
  }

  /** The connection's next command may follow as soon as its chore has ended, and needs no round trip of waiting. */
  stop(): void {
    const { session } = this;
    this.#isStopped = true;
    session.onUnasked = undefined;
    const ending = session.chore ? session.chore.then(() => this.#end?.()) : this.#end?.();
    if (ending) session.startChore(ending);
  }

  async #start(): Promise<void> {
    const { session } = this;
    const hasNotify = await session.offers('NOTIFY');
    if (this.#isStopped) return;
    if (hasNotify) return this.#notify();
    if (await session.offers('IDLE')) return this.#idle();
    this.#fail(true);
  }

  #notify(): void {
    const { session } = this;
    const { state } = session;
    const reader: Reader = { barrier: true, untagged: (line) => this.#hear(line, true) };
    const isInUtf8 = state.quirks.has('notifiesInUtf8');
    const commands = [
      ...session.leaving(),
      ...planNotify(state, [...this.heard.keys()]).map((step) => ({ step, reader })),
    ];
    state.hasNotified = true;
    session.onUnasked = (line) => this.#hear(line, false);
    this.#end = () => void session.run(planNotifyNone(), { barrier: true }).catch(() => undefined);
    session.send(commands).then(
      (statuses) => {
        if (statuses.at(-1)?.result !== 'OK') return this.#fail(true);
        const isMisspelt = [...this.heard].some(([name, { start }]) => !start && spellingOf(state, name) !== name);
        if (this.#isStopped || !isMisspelt || isInUtf8) return;
        state.quirks.add('notifiesInUtf8');
        // Dovecot goes deaf if one NOTIFY SET takes the place of another.
        void this.#end?.();
        this.#notify();
      },
      () => this.#fail(),
    );
  }

  /** A STATUS is for the mailbox that it names. Any other word may be about any of them. */
  #hear(line: Data | Status, isAtStart: boolean): boolean {
    if (
      line.kind === 'status'
        ? line.result === 'OK' && line.code !== 'NOTIFICATIONOVERFLOW'
        : !['STATUS', 'LIST'].includes(line.name)
    )
      return false;
    const status = line.kind === 'data' && line.name === 'STATUS' ? line : undefined;
    const written = normalizeMailboxName(bytesToText(rawOf(status?.repairedTokens()[0]) ?? ''));
    const named = [...this.heard].find(
      ([name]) => written === name || written === spellingOf(this.session.state, name),
    )?.[1];
    const sight = status && sightIn(status);
    if (sight && named && isAtStart && !named.start) {
      named.start = { sight, at: performance.now() };
    } else if (named ? !sight?.modSeq || !isDeepStrictEqual(sight, named.start?.sight) : !isAtStart) {
      for (const each of named ? [named] : this.heard.values()) each.pushedAt = performance.now();
    }
    this.changed();
    return true;
  }

  async #idle(): Promise<void> {
    const { session } = this;
    const [mailbox, heard] = this.heard.entries().next().value as [string, Heard];
    this.heard.clear();
    this.heard.set(mailbox, heard);
    this.takesMany = false;
    this.changed();
    const selection = await new MailboxSession(session, { mailbox, since: performance.now(), purpose: 'track' }).open();
    if (this.#isStopped) return;
    heard.start = { sight: sightOf(selection), at: performance.now() };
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
      session
        .run(planIdle(), { barrier: true, challenge })
        .then(
          ({ result }) => this.#fail(result !== 'OK'),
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

export function sightOf({ uidValidity, uidNext, exists, modSeq }: Sight): Sight {
  return { uidValidity, uidNext, exists, modSeq };
}

function sightIn(status: Data): Sight {
  const items = statusItems(status);
  const [uidValidity, uidNext, exists] = ['UIDVALIDITY', 'UIDNEXT', 'MESSAGES'].map((item) =>
    numberOf(items.get(item)),
  );
  return { uidValidity, uidNext, exists, modSeq: items.get('HIGHESTMODSEQ') };
}
