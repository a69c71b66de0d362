import { addressKey } from '../../auth/access.js';
import { credentialsInUrl, credentialsRequest, signedAccess } from '../../auth/credentials.js';
import { ImapUrlError } from '../../errors.js';
import type { Credentials } from '../../options.js';
import type { ImapUrl } from '../../url/types.js';
import { printable } from '../terminal/printable.js';
import type { Flags } from './flag-values.js';

export interface Login {
  /** Names the user of `-u`, if the given URL named none. */
  url: ImapUrl;
  credentials?: Credentials;
}

/** Every URL of the account would fail in the same way. */
export class NoSecretError extends ImapUrlError {}

/** Decides who logs in for each URL. Secrets go only to the servers of `trusted`, or else to that of the first URL. */
export class Logins {
  /** Whether a URL had no user for the password in the environment. */
  ignoredPassword = false;
  readonly #flags: Flags;
  readonly #servers: Set<string>;
  readonly #typed = new Map<string, string>();

  constructor(flags: Flags, trusted: ImapUrl[]) {
    this.#flags = flags;
    this.#servers = new Set(trusted.map(addressKey));
  }

  /** An `offline` call needs no secret, so it neither prompts for one nor fails without one. */
  async for(given: ImapUrl, offline = false): Promise<Login> {
    const { host, port } = given;
    if (this.#servers.size === 0) this.#servers.add(addressKey(given));
    // The URLs that a call finds have no password, so they need it as credentials.
    const own = credentialsInUrl(given);
    if (own || given.mechanism === 'ANONYMOUS') return { url: given, credentials: own };

    const { user: flag, oauth2Bearer: accessToken } = this.#flags;
    const signed = signedAccess(given) !== undefined;
    const asked = credentialsRequest(given)?.user;
    const named = asked?.toLowerCase() === 'anonymous' ? undefined : asked;
    if (!this.#servers.has(addressKey(given))) {
      if (named === undefined || offline) return { url: given };
      refuse(
        `Secrets go only to the servers of URL arguments, or else of the first URL; fetch from ${host}, port ${port} in a run of its own.`,
      );
    }

    const user = flag?.name ?? named;
    if (user === undefined) {
      if (accessToken !== undefined) refuse('--oauth2-bearer needs a user; name one with -u or in the URL.');
      if (process.env.IMAP_URL_PASSWORD && asked === undefined && !offline) this.ignoredPassword = true;
      return { url: given };
    }
    // The same URL names other mail for another user.
    if (!signed && (asked ?? user) !== user) refuse(`The URL names the user ${asked} and -u another; make them agree.`);

    const url = signed ? given : { ...given, user };
    if (accessToken !== undefined) return { url, credentials: { host, port, user, accessToken } };
    if (offline) return { url };
    const password = flag?.password ?? (process.env.IMAP_URL_PASSWORD || (await this.#ask(user, given)));
    return { url, credentials: { host, port, user, password } };
  }

  async #ask(user: string, server: ImapUrl): Promise<string> {
    const account = `${addressKey(server)} ${user}`;
    const { promptHidden } = await import('../terminal/prompt.js');
    const password =
      this.#typed.get(account) ??
      (await promptHidden(printable(`Password for ${user} at ${server.host}: `))) ??
      refuse(
        `No password for ${user} at ${server.host}; set IMAP_URL_PASSWORD, or pass -u user:password.`,
        NoSecretError,
      );
    this.#typed.set(account, password);
    return password;
  }
}

function refuse(message: string, Kind = ImapUrlError): never {
  throw new Kind('CREDENTIALS_REQUIRED', message);
}
