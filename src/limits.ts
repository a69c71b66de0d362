export const KIB = 1024;
export const MIB = 1024 * KIB;

/** IMAP's numbers are unsigned and 32 bits wide (RFC 3501 section 9). */
export const MAX_NUMBER = 0xffffffff;

/** The fixed limits on what a URL or a server may ask of us. docs/limits.md lists them. */
export const LIMITS = {
  urlLength: 65_536,
  searchDepth: 100,
  /** Some servers take no longer line (RFC 2683 section 3.2.1.5). */
  commandLineBytes: 1000,
  replyLineBytes: 32 * MIB,
  replyLineTokens: 500_000,
  replyLineLiterals: 50_000,
  /** What a reply may hold besides the content that was asked for. */
  replyOverheadBytes: 32 * MIB,
  /** The heap that a reply for several messages may keep, and one message in it. The rest is asked for apart. */
  replyHeapBytes: 16 * MIB,
  rowHeapBytes: 2 * MIB,
  /** Lines in one reply that answer nothing, such as flag changes by other clients. */
  chatterBytes: 16 * MIB,
  matches: 2_000_000,
  /** Messages whose summaries are fetched to sort them, where the server cannot. */
  sortedHere: 10_000,
  mailboxes: 200_000,
  /** Messages whose starts are read in one search for a link's message. */
  linkCandidates: 10_000,
  /** What is spent on one conversation: rounds of searches, IDs searched for, and messages looked at. */
  threadRounds: 20,
  threadIds: 500,
  threadMessages: 1000,
  mimeDepth: 100,
  /** What an envelope keeps of one field: so many addresses, and so many bytes of a text or of a piece of an address. */
  fieldAddresses: 1000,
  fieldBytes: 16 * KIB,
  referrals: 5,
  saslRounds: 16,
  scramIterations: 1_000_000,
  /** Milliseconds for which an open mailbox is relied on. Only opening it again shows a right that was withdrawn. */
  selectionLifetime: 60_000,
  /** Milliseconds for which a login is relied on. A server tells an open connection nothing of a changed password. */
  loginLifetime: 600_000,
  /** The longest that a server can make an account wait at a time, in milliseconds. */
  backoff: 3_600_000,
  /** A reply that arrives more slowly than this is not progress. */
  bytesPerSecond: 1000,
} as const;
