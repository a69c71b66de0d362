interface ServerParts {
  /** Implicit TLS: the scheme `imaps`, or port 993. */
  secure: boolean;
  /** Lower-case ASCII. An IPv6 address has no brackets. */
  host: string;
  port: number;
  user?: string;
  /** An upper-case SASL mechanism, or `*` for any. */
  mechanism?: string;
}

interface MailboxParts extends ServerParts {
  /** In Unicode, not modified UTF-7. */
  mailbox: string;
  uidValidity?: number;
}

export interface ImapServerUrl extends ServerParts {
  kind: 'server';
}

export interface ImapMailboxUrl extends MailboxParts {
  kind: 'mailbox';
  /** The arguments of SEARCH. A byte that is not UTF-8 stands as the lone surrogate U+DC00 + byte. */
  search?: string;
}

export interface ImapMessageUrl extends MailboxParts {
  kind: 'message';
  /** Absent only where `mailIndex` stands in its place. */
  uid?: number;
  /** The message's position in the mailbox, from curl's `;MAILINDEX=`. */
  mailIndex?: number;
  section?: string;
  /** A part in Thunderbird's numbering, where only the message's structure can tell its section. */
  thunderbirdPart?: string;
  partial?: { offset: number; length?: number };
  urlauth?: UrlAuth;
}

export interface UrlAuth {
  /** `anonymous`, `authuser`, `user+NAME`, `submit+NAME`, or an application's own (RFC 5593). */
  access: string;
  /** An RFC 3339 date and time, as the URL spells it. */
  expires?: string;
  mechanism?: string;
  token?: string;
}

/** A parsed URL: plain, decoded data, with absent parts left out. */
export type ImapUrl = ImapServerUrl | ImapMailboxUrl | ImapMessageUrl;

type WithDefaults<Url> = Url extends ImapUrl
  ? Omit<Url, 'kind' | 'secure' | 'port'> & Partial<Pick<Url, 'kind' | 'secure' | 'port'>>
  : never;

/** A parsed URL in which `kind`, `secure` and `port` may be left to follow from the rest. */
export type ImapUrlParts = WithDefaults<ImapUrl>;

export type ImapUrlInput = string | URL | ImapUrlParts;

export interface ParseOptions {
  /** The URL that a reference is relative to. */
  base?: ImapUrlInput;
  /** Take RFC 5092 (with RFC 5593) and nothing more. Default: false. */
  strict?: boolean;
  /** Take relative-path references such as `;section=1.4`, which RFC 5092 section 7.2 forbids. Default: false. */
  relativePaths?: boolean;
}
