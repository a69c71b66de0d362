import type { ConnectionOptions } from 'node:tls';
import type { ImapUrlInput, ParseOptions } from './url/types.js';

/** An account, and the server that its secrets may go to (RFC 5092 section 10). */
export interface Credentials {
  /** A host, or a pattern such as `*.example.com`. */
  host: string;
  /** Default: any port of that host. */
  port?: number | undefined;
  /** The name to log in with. */
  user: string;
  /** The user's password, or an app password. */
  password?: string | undefined;
  /** An OAuth 2 bearer token. */
  accessToken?: string | undefined;
  /** The user to act as. A URL names this user, not `user`. */
  authzid?: string | undefined;
  /**
   * The only mechanisms to use, best first. GSSAPI, EXTERNAL and your own are used only when listed here.
   * Default: all that take the password or the access token.
   */
  mechanisms?: readonly (string | SaslMechanism)[] | undefined;
}

/** Credentials as a call takes them. An optional field may be null, as in a row from a database. */
export type GivenCredentials = {
  [Key in keyof Credentials]: Credentials[Key] | (undefined extends Credentials[Key] ? null : never);
};

/** The login that a `credentials` function is asked for. */
export interface CredentialsRequest {
  /** The host that is to get the credentials. */
  host: string;
  /** The port on that host. */
  port: number;
  /** The user that the URL asks for, if it names one. */
  user?: string;
  /** The SASL mechanism that the URL asks for, if it names one. */
  mechanism?: string;
  /** True when the server has just refused the secret that the function gave for this call, so that it can be renewed. */
  refused?: boolean;
}

/** Looks up the credentials for a login, and gives nothing if it has none. `Found` may be a row with nulls. */
export type CredentialsProvider<Found extends GivenCredentials = Credentials> = (
  request: CredentialsRequest,
) => Found | null | undefined | Promise<Found | null | undefined>;

/** A SASL mechanism (RFC 4422). */
export interface SaslMechanism {
  /** As the server lists it after `AUTH=`. */
  name: string;
  /** Whether the server sends the first message. Default: false. */
  serverFirst?: boolean | undefined;
  /** Whether an eavesdropper could reuse what is sent, which makes it need TLS. Default: true. */
  revealsSecret?: boolean | undefined;
  /** Begins one login. `host` and `port` are the URL's. */
  start(login: Omit<Credentials, 'mechanisms'> & { port: number }): SaslExchange | Promise<SaslExchange>;
}

/** The client's side of one SASL login. */
export interface SaslExchange {
  /** Answers a challenge. Unless the server goes first, the first challenge is empty. Throw to give up. */
  respond(challenge: Buffer): string | Uint8Array | Promise<string | Uint8Array>;
  /** Asked when the server says OK: has it given the proof that the mechanism calls for? Default: yes. */
  verified?(): boolean;
}

/** What the library needs of a logger. It passes an object and a message; the types also allow pino's other forms. */
export interface Logger {
  /** Gets each command, and each call's figures. */
  debug(fields: unknown, message?: string, ...more: unknown[]): void;
  /** Gets what was left out, what is being tried again, and a server's alerts. */
  warn(fields: unknown, message?: string, ...more: unknown[]): void;
}

/** The options that every call takes. */
export interface ResolveOptions extends ParseOptions {
  /** One account, several, or a function that looks one up. Each goes only to the host that it names. Default: none. */
  credentials?: GivenCredentials | readonly GivenCredentials[] | CredentialsProvider<GivenCredentials> | undefined;
  /** The SASL ANONYMOUS trace, and the password of `LOGIN anonymous`. Default: `anonymous@imap-url.invalid`. */
  anonymousEmail?: string | undefined;
  /** Default: `'auto'`, which upgrades when the server offers it, and fails if that fails. */
  starttls?: 'auto' | 'required' | 'never' | undefined;
  /** Node's TLS options. A client certificate is shown only to a host that `credentials` names. */
  tls?: ConnectionOptions | undefined;
  /** Lets a password or token go unencrypted to an address other than loopback. Default: false. */
  allowCleartext?: boolean | undefined;
  /** The hosts, and patterns such as `*.example.com`, that a URL may lead to. Default: any. */
  allowHosts?: readonly string[] | undefined;
  /** Refuses to dial loopback, private, link-local and other reserved addresses. Default: false. */
  publicOnly?: boolean | undefined;
  /** Where to dial instead, as in `{ 'mail.example.org:143': '127.0.0.1:4143' }`. */
  connectTo?: Readonly<Record<string, string>> | undefined;
  /** A `socks5://` or `http://` URL of a proxy to dial through, perhaps with a user and password. Default: none. */
  proxy?: string | undefined;
  /** Default: `'auto'`, which turns COMPRESS on for a connection whose link has shown itself to be slow. */
  compress?: 'auto' | false | undefined;
  /** Undoes a part's base64 or quoted-printable. Default: false. */
  decode?: boolean | undefined;
  /** Cancels the call, which rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Milliseconds that a call may wait without progress. Default: 30,000. */
  timeout?: number | undefined;
  /** The largest result held in memory. Default: 256 MiB. */
  maxBytes?: number | undefined;
  /** A logger such as pino's, which gets each command at level debug. Default: none. */
  logger?: Logger | undefined;
}

/** The options of `listImapUrl`. */
export interface ListOptions extends ResolveOptions {
  /** The kind of entry that is expected, which types the result. A URL that lists the other is refused. Default: either. */
  kind?: 'mailbox' | 'message' | undefined;
  /** Messages in ascending or descending order. Default: `'oldest'`. */
  order?: 'oldest' | 'newest' | undefined;
  /** What messages are ordered by. Default: UID, which is the order in which they came into the mailbox. */
  sort?: 'date' | 'arrival' | 'from' | 'subject' | 'size' | undefined;
  /** Adds `preview` and `hasAttachment` to each message. Default: false. */
  preview?: boolean | undefined;
  /** Adds `messages`, `unseen`, `uidValidity` and `uidNext` to each mailbox. Default: false. */
  counts?: boolean | undefined;
  /** Adds `headers` to each message, with these of its header fields, such as `['List-Id']`. Default: none. */
  headerFields?: readonly string[] | undefined;
  /** A message's URL. The list starts with the entry that follows it in the chosen order. Default: the first entry. */
  after?: ImapUrlInput | undefined;
  /** Entries to skip. Default: 0. */
  offset?: number | undefined;
  /** Default: all. */
  limit?: number | undefined;
}

/** The options of `fetchImapUrl`. */
export interface FetchOptions extends ResolveOptions {
  /** GET or HEAD. Default: GET. */
  method?: string | undefined;
  /** The request's headers, as `Headers` or as Node's `request.headers`. */
  headers?: Iterable<readonly [string, string]> | Readonly<Record<string, string | string[] | undefined>> | undefined;
  /** Gives a message as an HTML page with its images inlined, safe as the source of an iframe. Default: false. */
  render?: boolean | undefined;
  /** With `render`, as for `readImapUrl`. */
  maxBodyBytes?: number | undefined;
  /**
   * With `render`, lets the page load images from the web: `true` from where the mail says, and a function from the URL
   * that it gives for each, such as your own proxy's. Default: false.
   */
  remoteImages?: boolean | ((url: string) => string) | undefined;
}

/** The options of `signImapUrl`. */
export interface SignOptions extends ResolveOptions {
  /** Who may fetch the URL: `user+NAME`, `submit+NAME`, `authuser` or `anonymous`. */
  access: string;
  /** A Date or an RFC 3339 string. Default: valid until revoked. */
  expires?: Date | string | undefined;
}

/** The options of `planImapUrl`. */
export interface PlanOptions extends ResolveOptions {
  /** What the server's greeting lists. Default: what a current server that can serve the URL would list. */
  capabilities?: readonly string[] | undefined;
}

/** The options of `createResolver`: its pool's limits, and defaults for its calls. */
export interface ResolverOptions extends ResolveOptions, Pick<FetchOptions, 'maxBodyBytes' | 'remoteImages'> {
  /** As for `watchImapUrl`. Default: 60,000. */
  interval?: number | undefined;
  /** Connections for each account. Default: 4. */
  maxConnections?: number | undefined;
  /** Connections for all accounts together. Default: 256. */
  maxTotalConnections?: number | undefined;
  /** Requests that may wait for one account; ten times as many may wait in all. Default: 20,000. */
  maxQueued?: number | undefined;
  /** Milliseconds for which an unused connection stays open. Default: 30,000. */
  idleTimeout?: number | undefined;
}
