/** The mailbox that a connection has open. */
export interface Selection {
  mailbox: string;
  /** When the command that opened it was sent, by `performance.now()`. */
  openedAt: number;
  /** The number of messages at that time. */
  exists: number;
  uidValidity?: number;
}

/** What the planner knows of a connection. */
export interface ConnectionState {
  /** Upper-case. Absent until the server has listed them. */
  capabilities?: ReadonlySet<string>;
  /** Whether they were listed before the login, which may have added more. */
  capabilitiesOutdated?: boolean;
  encrypted: boolean;
  loopback: boolean;
  authenticated: boolean;
  refusesExamine?: boolean;
  selection?: Selection;
}

/** The extensions that we use of those which IMAP4rev2 includes (RFC 9051 appendix E). */
const IN_REV2 = ['SASL-IR', 'LITERAL-', 'BINARY'];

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
