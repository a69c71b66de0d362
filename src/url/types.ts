interface ServerParts {
  /** Implicit TLS: the scheme `imaps`, or port 993. */
  secure: boolean;
  /** Lower-case ASCII. An IPv6 address has no brackets. */
  host: string;
  /** The port that the URL names, or else 143, or 993 for `imaps`. */
  port: number;
  /** The user that the URL names, decoded. */
  user?: string;
  /** An upper-case SASL mechanism, or `*` for any. */
  mechanism?: string;
}

interface MailboxParts extends ServerParts {
  /** In Unicode, not modified UTF-7. */
  mailbox: string;
  /** The mailbox's UIDVALIDITY when the URL was made. If that has changed, a call fails with `STALE_URL`. */
  uidValidity?: number;
}

/** A parsed URL of a server, which stands for its mailboxes. */
export interface ImapServerUrl extends ServerParts {
  /** Tells the three kinds of URL apart. */
  kind: 'server';
}

/** A parsed URL of a mailbox, or of a search in it. */
export interface ImapMailboxUrl extends MailboxParts {
  /** Tells the three kinds of URL apart. */
  kind: 'mailbox';
  /** The arguments of SEARCH. A byte that is not UTF-8 stands as the lone surrogate U+DC00 + byte. */
  search?: string;
}

/** A parsed URL of a message, or of a part of it. */
export interface ImapMessageUrl extends MailboxParts {
  /** Tells the three kinds of URL apart. */
  kind: 'message';
  /** Absent only where `mailIndex` stands in its place. */
  uid?: number;
  /** The message's position in the mailbox, from curl's `;MAILINDEX=`. */
  mailIndex?: number;
  /** Such as `1.2` or `HEADER`. Absent for the whole message. */
  section?: string;
  /** A part in Thunderbird's numbering, where only the message's structure can tell its section. */
  thunderbirdPart?: string;
  /** A range of bytes. Without `length`, it runs to the end. */
  partial?: { offset: number; length?: number };
  /** What makes it a signed URL (RFC 4467). */
  urlauth?: UrlAuth;
}

export interface UrlAuth {
  /** `anonymous`, `authuser`, `user+NAME`, `submit+NAME`, or an application's own (RFC 5593). */
  access: string;
  /** An RFC 3339 date and time, as the URL spells it. */
  expires?: string;
  /** How the token was made, such as `INTERNAL`. Absent until the URL is signed. */
  mechanism?: string;
  /** The signature, which is a secret. Absent until the URL is signed. */
  token?: string;
}

/** A parsed URL: plain, decoded data, with absent parts left out. */
export type ImapUrl = ImapServerUrl | ImapMailboxUrl | ImapMessageUrl;

/** Lets each optional part be given as undefined, also under `exactOptionalPropertyTypes`. */
type Loose<Parts> = { [Key in keyof Parts]: Parts[Key] | (undefined extends Parts[Key] ? undefined : never) };

type WithDefaults<Url> = Url extends ImapUrl
  ? Loose<
      Omit<Url, 'kind' | 'secure' | 'port'> & Partial<Pick<Url, 'secure' | 'port'>> & { kind?: Url['kind'] | 'server' }
    >
  : never;

/** A parsed URL in which `kind`, `secure` and `port` may be left to follow from the rest. A server's may be given more parts. */
export type ImapUrlParts = WithDefaults<ImapUrl>;

/** An IMAP URL as text, as a `URL`, or in parts. */
export type ImapUrlInput = string | URL | ImapUrlParts;

/** How the text of a URL is read. */
export interface ParseOptions {
  /** The URL that a reference is relative to. */
  base?: ImapUrlInput | undefined;
  /** Take RFC 5092 (with RFC 5593) and nothing more. Default: false. */
  strict?: boolean | undefined;
  /** Take relative-path references such as `;section=1.4`, which RFC 5092 section 7.2 forbids. Default: false. */
  relativePaths?: boolean | undefined;
}
