import { type Access, accessFor, checkHost } from '../auth/access.js';
import { chooseCredentials, credentialsRequest, identityOf, signedAccess } from '../auth/credentials.js';
import { hasCode } from '../errors.js';
import type { Credentials } from '../options.js';
import type { FetchItem } from '../plan/fetch.js';
import { type ConnectionState, knowsCapabilities, offers } from '../plan/state.js';
import type { AnyWork, Change, Fetched, Job, CallScope } from '../pool/job.js';
import type { Pool } from '../pool/pool.js';
import type { Route } from '../pool/route.js';
import type { Subscription } from '../pool/subscriptions.js';
import { retryPolicy } from '../retry.js';
import type { MailboxSession } from '../session/mailbox-session.js';
import { Referral } from '../session/referral.js';
import type { Session } from '../session/session.js';
import type { ImapMailboxUrl, ImapUrl } from '../url/types.js';
import { attempt } from '../waiting.js';
import { noteSource } from './call-errors.js';
import { askProvider, withLoginHint } from './logins.js';
import { followReferral } from './referrals.js';
import type { Settings } from './settings.js';

/** Work for the mailbox that the URL names at the time, which a referral may change. */
type WorkFor = (mailbox: string) => AnyWork;

/** Nobody gets to see it. */
const ENDED = new Error('The call has ended.');

/**
 * One call's line to what its URL names. It finds the credentials, renews them, follows referrals, and holds the call
 * to the UIDVALIDITY that it first saw, so that all its requests are about the same messages.
 */
export class Target<Url extends ImapUrl = ImapUrl> implements CallScope {
  /** Where referrals have led. */
  url: Url;
  uidValidity?: number;
  readonly isPinned: boolean;
  settings: Settings;
  readonly since = performance.now();
  jobs?: Set<Job>;
  readonly #pool: Pool;
  #route?: Route | Promise<Route>;
  #lastState?: ConnectionState;
  #referrals = 0;
  /** Whether the credentials function has been asked again, with no success since. */
  #renewed = false;
  #begun = false;
  /** Shared with the lines that `at` gives. */
  #call = { hasEnded: false };

  constructor(pool: Pool, url: Url, settings: Settings) {
    this.#pool = pool;
    this.url = url;
    this.settings = settings;
    this.uidValidity = url.kind === 'server' ? undefined : url.uidValidity;
    this.isPinned = url.kind === 'message' && url.uidValidity !== undefined;
    settings.signal?.throwIfAborted();
    checkHost(url, settings);
  }

  /** Gives the function that ends the call, with whatever requests it then has pending. */
  cancellable(): () => void {
    const jobs = (this.jobs = new Set<Job>());
    return () => {
      this.#call.hasEnded = true;
      for (const job of jobs) job.abort(ENDED);
    };
  }

  /** Runs a call that makes several requests at once, so that the failure of one leaves no other behind. */
  leavingNothing<Result>(call: () => Promise<Result>): Promise<Result> {
    const cancel = this.cancellable();
    return call().finally(cancel);
  }

  /** Fetches one item of one message, merged with other calls' requests unless it is to go `alone`. */
  fetch(uid: number, item: FetchItem, alone = false): Promise<Fetched> {
    return this.#submit((mailbox) => ({ mailbox, uid, item, alone })) as Promise<Fetched>;
  }

  /** Pipelines a fetch behind the one under way, if that can be done now. It gives nothing if it fails. */
  fetchBehind(uid: number, item: FetchItem): Promise<Fetched | undefined> | undefined {
    const route = this.#route;
    if (!route || route instanceof Promise || this.#call.hasEnded) return undefined;
    const work = { mailbox: this.#mailbox, uid, item, alone: true };
    return this.#pool.submitBehind(route, this.settings, this, work)?.then(
      (fetched) => fetched as Fetched,
      () => undefined,
    );
  }

  inMailbox<Result>(run: (mailbox: MailboxSession) => Promise<Result>): Promise<Result> {
    return this.#submit((mailbox) => ({ mailbox, run })) as Promise<Result>;
  }

  onServer<Result>(run: (session: Session) => Promise<Result>): Promise<Result> {
    return this.#submit(() => ({ run })) as Promise<Result>;
  }

  change<Result>(workFor: (mailbox: string) => Change): Promise<Result> {
    return this.#submit(workFor) as Promise<Result>;
  }

  /** Has a subscription listened for on the route of the last request. Gives the function that withdraws it. */
  listen(subscription: Subscription): () => void {
    return this.#pool.subscribe(this.#route as Route, subscription);
  }

  /** A line to another URL, with the same options. */
  beside<Other extends ImapUrl>(url: Other): Target<Other> {
    return new Target(this.#pool, url, this.settings);
  }

  /**
   * A line to another mailbox of the same account, as a part of this call. It ends with the call, and shares the login
   * that the call has found by then.
   */
  at(mailbox: string, uidValidity?: number): Target<ImapMailboxUrl> {
    const { secure, host, port, user, mechanism } = this.url;
    const other = this.beside<ImapMailboxUrl>({
      kind: 'mailbox',
      secure,
      host,
      port,
      user,
      mechanism,
      mailbox,
      uidValidity,
    });
    if (!(this.#route instanceof Promise)) other.#route = this.#route;
    other.#begun = this.#begun;
    other.#call = this.#call;
    other.jobs = this.jobs;
    return other;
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

  get #mailbox(): string {
    return this.url.kind === 'server' ? '' : this.url.mailbox;
  }

  /** Not an async function, which holds three times the memory for as long as it waits. A burst has thousands. */
  #submit(workFor: WorkFor): Promise<unknown> {
    return attempt(() => {
      if (this.#call.hasEnded) throw ENDED;
      const route = (this.#route ??= this.#findRoute());
      if (route instanceof Promise) return route.then(() => this.#submit(workFor));

      const work = workFor(this.#mailbox);
      const continues = this.#begun;
      this.#begun = true;
      return this.#pool.submit(route, this.settings, this, work, continues).then(
        (result) => {
          this.#renewed = false;
          if ('uid' in work) this.#lastState = (result as Fetched).state;
          return result;
        },
        (error) => {
          noteSource(error, this.url);
          // Another request of the call may have found the new route already.
          if (this.#route === route || !isAboutRoute(error)) this.#reroute(route, error);
          if (this.settings.figures) this.settings.figures.retries++;
          return this.#submit(workFor);
        },
      );
    });
  }

  /** Throws the error, unless there is another way to try. */
  #reroute(route: Route, error: unknown): void {
    const { url, settings } = this;
    // A signed URL's token is for its own host alone.
    if (error instanceof Referral && signedAccess(url) === undefined) {
      this.url = followReferral(url, error, ++this.#referrals, settings);
      // A referral cannot take away the TLS that the URL asked for.
      if (route.access.secure) this.settings = { ...settings, starttls: 'required' };
      this.#route = undefined;
      return;
    }
    const { credentials, trusted } = route.access;
    const mayRenew = typeof settings.credentials === 'function' && credentials && trusted;
    const { again } = retryPolicy({ kind: 'refusedSecret', isRenewed: this.#renewed });
    if (!hasCode(error, 'AUTH_FAILED') || !mayRenew || !again) throw withLoginHint(error, url, settings);
    this.#renewed = true;
    this.#route = this.#findRoute((renewed) => {
      const user = renewed?.access.credentials;
      if (!user || renewed.key === route.key || identityOf(user) !== identityOf(credentials)) throw error;
      return renewed;
    });
  }

  /** `vet` is given when the last secret was refused, and gets what the credentials function has in its place. */
  #findRoute(vet?: (renewed: Route | undefined) => Route): Route | Promise<Route> {
    const { url, settings } = this;
    const request = credentialsRequest(url);
    const route = (chosen: Credentials | undefined): Route => this.#pool.route(accessFor(url, settings, chosen));
    const { credentials } = settings;
    if (!request) return route(undefined);
    if (typeof credentials !== 'function') return route(chooseCredentials(url, request, credentials));
    return askProvider(credentials, vet ? { ...request, refused: true } : request, settings).then((entries) => {
      const chosen = chooseCredentials(url, request, entries);
      return (this.#route = vet ? vet(chosen && route(chosen)) : route(chosen));
    });
  }
}

function isAboutRoute(error: unknown): boolean {
  return error instanceof Referral || hasCode(error, 'AUTH_FAILED');
}
