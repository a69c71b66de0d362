import { type Access, accessFor, checkHost } from '../auth/access.js';
import { checkCredentials, chooseCredentials, credentialsRequest, signedAccess } from '../auth/credentials.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Credentials, CredentialsProvider, CredentialsRequest } from '../options.js';
import type { FetchItem } from '../plan/fetch.js';
import { type ConnectionState, knowsCapabilities, offers, type Selection } from '../plan/state.js';
import type { Fetch, Fetched, Task } from '../pool/job.js';
import type { Route } from '../pool/lane.js';
import type { Pool } from '../pool/pool.js';
import { Referral } from '../session/referral.js';
import type { Session } from '../session/session.js';
import type { ImapUrl } from '../url/types.js';
import { attempt, waitFor } from '../waiting.js';
import type { Settings } from './settings.js';

/**
 * One call's line to what its URL names. It finds the credentials, follows referrals, and holds the call to the
 * UIDVALIDITY that it first saw, so that all its requests are about the same messages.
 */
export class Target<Url extends ImapUrl = ImapUrl> {
  /** Where referrals have led. */
  url: Url;
  uidValidity?: number;
  settings: Settings;
  readonly #pool: Pool;
  readonly #since = performance.now();
  #route?: Route | Promise<Route>;
  #lastState?: ConnectionState;
  #referrals = 0;
  #begun = false;

  constructor(pool: Pool, url: Url, settings: Settings) {
    this.#pool = pool;
    this.url = url;
    this.settings = settings;
    this.uidValidity = url.kind === 'server' ? undefined : url.uidValidity;
    settings.signal?.throwIfAborted();
    checkHost(url, settings);
  }

  /** Fetches one item of one message, perhaps merged with other calls' requests. */
  fetch(uid: number, item: FetchItem): Promise<Fetched> {
    return this.#submit({ uid, item }, true) as Promise<Fetched>;
  }

  /** Runs a task in the URL's mailbox, which has been opened since this call began. */
  inMailbox<Result>(task: (session: Session, selection: Selection) => Promise<Result>): Promise<Result> {
    const pinning: Task = async (session, open) => {
      const selection = await open();
      const result = await task(session, selection);
      this.uidValidity ??= selection.uidValidity;
      return result;
    };
    return this.#submit(pinning, true) as Promise<Result>;
  }

  onServer<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    return this.#submit(task, false) as Promise<Result>;
  }

  /** Waits for a connection only if the call's last one has not told. */
  async offers(capability: string): Promise<boolean> {
    const state = this.#lastState;
    if (state && knowsCapabilities(state)) return offers(state, capability);
    return this.onServer((session) => session.offers(capability));
  }

  async access(): Promise<Access> {
    return (await (this.#route ??= this.#findRoute())).access;
  }

  /** Not an async function, which holds three times the memory for as long as it waits. A burst has thousands. */
  #submit(work: Fetch | Task, inMailbox: boolean): Promise<unknown> {
    return attempt(() => {
      const route = (this.#route ??= this.#findRoute());
      if (route instanceof Promise) return route.then(() => this.#submit(work, inMailbox));

      const { url, uidValidity } = this;
      const mailbox = inMailbox && url.kind !== 'server' ? url.mailbox : undefined;
      const continues = this.#begun;
      this.#begun = true;
      return this.#pool
        .submit(route, this.settings, { mailbox, uidValidity, since: this.#since }, work, continues)
        .then(
          (result) => (typeof work === 'function' ? result : this.#note(result as Fetched)),
          (error) => {
            // A signed URL's token is for its own host alone.
            if (!(error instanceof Referral) || signedAccess(url) !== undefined) throw error;
            if (this.url === url) this.#follow(error, route.access);
            return this.#submit(work, inMailbox);
          },
        );
    });
  }

  #note(fetched: Fetched): Fetched {
    this.uidValidity ??= fetched.uidValidity;
    this.#lastState = fetched.state;
    return fetched;
  }

  #findRoute(): Route | Promise<Route> {
    const { url, settings } = this;
    const request = credentialsRequest(url);
    const route = (entries: readonly Credentials[]): Route =>
      this.#pool.route(accessFor(url, settings, request && chooseCredentials(url, request, entries)));
    const { credentials } = settings;
    if (typeof credentials !== 'function') return route(credentials);
    if (!request) return route([]);
    const asked = waitFor(ask(credentials, request), 'the credentials function', settings);
    return asked.then((entries) => (this.#route = route(entries)));
  }

  /** Goes on at the first destination that the policy allows. A password from the URL stays behind. */
  #follow(referral: Referral, access: Access): void {
    if (++this.#referrals > LIMITS.referrals) {
      const message = `The servers refer on past the limit of ${LIMITS.referrals} referrals; they may be in a loop.`;
      throw new ImapUrlError('SERVER_REFUSED', message, { serverText: referral.serverText });
    }
    let refusal: unknown;
    for (const to of referral.destinations()) {
      const { secure, host, port, user = this.url.user, mechanism = this.url.mechanism } = to;
      const renamed = to.kind !== 'server' && this.url.kind !== 'server' && { mailbox: to.mailbox };
      const url = { ...this.url, secure, host, port, user, mechanism, ...renamed };
      try {
        checkHost(url, this.settings);
      } catch (error) {
        refusal ??= error;
        continue;
      }
      // A referral cannot take away the TLS that the URL asked for.
      if (access.secure) this.settings = { ...this.settings, starttls: 'required' };
      this.url = url;
      this.#route = undefined;
      return;
    }
    throw refusal instanceof Error ? refusal : referral;
  }
}

async function ask(provider: CredentialsProvider, request: CredentialsRequest): Promise<Credentials[]> {
  let found;
  try {
    found = await provider({ ...request });
  } catch (cause) {
    throw new ImapUrlError('CREDENTIALS_REQUIRED', `The credentials function failed for ${request.host}.`, { cause });
  }
  return found ? [checkCredentials(found)] : [];
}
