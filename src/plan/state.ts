import type { Quirk } from './quirks.js';

/** The mailbox that a connection has open. */
export interface Selection {
  mailbox: string;
  /** When the command that opened it was sent, by `performance.now()`. */
  openedAt: number;
  /** The milliseconds that the flight which opened it took. */
  took?: number;
  /** When the last command was sent that showed it to be current. */
  checkedAt: number;
  /** The number of messages. */
  exists: number;
  uidValidity?: number;
  /** As it was when the mailbox was opened. */
  uidNext?: number;
  /** As it was when the mailbox was opened, if that was with CONDSTORE. It may be past what a number holds. */
  modSeq?: string;
  /** Whether the server has said that nothing in it can be changed. */
  isReadOnly?: boolean;
  /** The flags that it keeps, in lower case, if it has said which. `\*` stands for any keyword. */
  permanentFlags?: ReadonlySet<string>;
  /** How often the server has told of new mail, of changed flags or of expunges, and how often of the last. */
  changes: number;
  expunges: number;
  /** The messages that have come since it was opened. */
  arrivals: number;
  /** Whether something unusual was seen, after which no later call relies on it. */
  isInvalid: boolean;
  /** Whether the server has told of another UIDVALIDITY. */
  replaced?: boolean;
}

/** The shortest milliseconds that a server has stated, and of how many. */
export interface Least {
  time: number;
  samples: number;
}

export interface OpeningCost {
  uidValidity?: number;
  opening: Least;
  /** Of the first content fetched after an opening. */
  content: Least;
}

/** What the planner knows of a connection. */
export interface ConnectionState {
  /** Upper-case. Absent until the server has listed them. */
  capabilities?: ReadonlySet<string>;
  /** Whether they were listed before the login, which may have added more. */
  capabilitiesOutdated?: boolean;
  encrypted: boolean;
  loopback: boolean;
  loginSent?: boolean;
  authenticated: boolean;
  /** Shared by all of the account's connections. */
  readonly quirks: Set<Quirk>;
  /** Whether NOTIFY was sent, after which the server no longer tells what happens in the open mailbox. */
  hasNotified?: boolean;
  hasTriedCompress?: boolean;
  /** Whether ID was sent. */
  identified?: boolean;
  /** How the server has listed the mailboxes whose names it does not spell as RFC 3501 says, by name. */
  spellings?: Map<string, string>;
  selection?: Selection;
  /** The openings that are under way. What is sent now runs in the last of them, whatever `selection` is. */
  openings?: number;
  /** Whether the server may have a mailbox open, even one that we no longer rely on. */
  hasOpened?: boolean;
  /** By mailbox. Absent unless the server states how long its work takes. */
  costs?: Map<string, OpeningCost>;
  /** The UIDs of the pages that were last listed, oldest first. They are only ever a guess. */
  pages?: Map<string, number[]>;
}

/** The extensions that we use of those which IMAP4rev2 includes (RFC 9051 appendix E). */
const IN_REV2 = ['SASL-IR', 'LITERAL-', 'BINARY', 'ESEARCH', 'LIST-STATUS', 'UIDPLUS', 'MOVE', 'UNSELECT', 'IDLE'];

export function offers({ capabilities }: ConnectionState, capability: string): boolean {
  if (!capabilities) return false;
  return capabilities.has(capability) || (IN_REV2.includes(capability) && capabilities.has('IMAP4REV2'));
}

export function knowsCapabilities(state: ConnectionState): boolean {
  return state.capabilities !== undefined && !state.capabilitiesOutdated;
}

/** A server that has both revisions speaks the first until told otherwise (RFC 9051 appendix A). */
export function speaksRev2(state: ConnectionState): boolean {
  return offers(state, 'IMAP4REV2') && !offers(state, 'IMAP4REV1');
}
