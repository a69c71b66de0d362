import { wrongKind } from '../call/open.js';
import { wholeNumber } from '../call/settings.js';
import type { Target } from '../call/target.js';
import { mailboxUrl } from '../call/urls.js';
import { invalidOption } from '../errors.js';
import { scopeOf, type ScopeOptions } from '../lists/scope.js';
import type { ResolveOptions } from '../options.js';
import { serialize } from '../url/serialize.js';
import { onAbort } from '../waiting.js';
import { CatchUp, type CatchUpSettings, type SyncEvent, type SyncFailure } from './catch-up.js';
import type { Snapshot } from './snapshot.js';
import { formatState, parseState } from './state.js';
import { DEFAULT_INTERVAL, Subscriptions } from './subscriptions.js';

/** The options of `syncImapUrl`. `mailboxes` and `exclude` are for a server's URL. */
export interface SyncOptions extends ResolveOptions, ScopeOptions {
  /** The `state` of an earlier result for the same URL, or `'now'` to pass over the mail that is there. Default: every message is `added`. */
  state?: string | undefined;
  /** If nothing differs, the milliseconds to wait for a change before giving no events. Default: 0. */
  wait?: number | undefined;
  /** The most events in one result. Default: 10,000. */
  limit?: number | undefined;
  /** Whether each `added` event has the message's list entry, as `message`. Default: false. */
  summaries?: boolean | undefined;
}

/** What has changed since a state. */
export interface SyncResult {
  /** One for each message that differs from the state that was given. */
  events: SyncEvent[];
  /** What the next call takes, once the events are stored. It is URL-safe, and holds no secret. */
  state: string;
  /** Whether a limit has left changes out. Call again with the new state. */
  more: boolean;
  /** The mailboxes that could not be compared this time. Each keeps its part of the state. */
  failed: SyncFailure[];
}

/** `closed` ends a wait as if its time were up. */
export async function sync(target: Target, options: SyncOptions = {}, closed: AbortSignal): Promise<SyncResult> {
  const { url } = target;
  if (url.kind === 'message' || (url.kind === 'mailbox' && url.search !== undefined))
    wrongKind('syncImapUrl', 'a server or mailbox URL');
  const { state, wait = 0, limit = 10_000, summaries = false } = options;
  if (typeof wait !== 'number' || !(wait >= 0)) invalidOption('wait', 'must be a number of milliseconds');
  if (typeof summaries !== 'boolean') invalidOption('summaries', 'must be true or false');
  const hasState = state !== undefined && state !== 'now';
  const key = serialize(url);
  const snapshots = hasState ? parseState(key, state) : new Map<string, Snapshot>();
  if (url.kind === 'mailbox' && [...snapshots.keys()].some((name) => name !== url.mailbox))
    invalidOption('state', 'is for another URL');
  let settings: CatchUpSettings = {
    scope: scopeOf(target, options),
    limit: wholeNumber('limit', limit, 1),
    summaries,
    isSilent: state === 'now',
    mustExist: url.kind === 'mailbox' && !hasState,
    // No request goes through this target, so no referral changes the URLs under which a mirror has stored its mail.
    urlOf: (mailbox, uidValidity) => mailboxUrl(target, mailbox, uidValidity),
  };

  const deadline = target.since + wait;
  const subscriptions = new Subscriptions();
  for (; ; settings = { ...settings, isSilent: false, mustExist: false }) {
    // A new target opens each mailbox anew, and asks for the credentials again.
    const passTarget = target.beside(url);
    const pass = new CatchUp(passTarget, snapshots, settings);
    await pass.run();
    const { events, more, failed, statuses } = pass;
    const dueAt = Math.min(deadline, passTarget.since + DEFAULT_INTERVAL);
    const waits = events.length === 0 && !more && performance.now() < deadline;
    if (waits) {
      // With IDLE each mailbox takes a connection, so the first few are all that are heard.
      const inboxFirst = [...statuses].sort(([a], [b]) => Number(b === 'INBOX') - Number(a === 'INBOX'));
      const wasWoken = await unlessClosed(target, closed, (signal) =>
        subscriptions.waitForChange(passTarget, inboxFirst, dueAt, signal),
      );
      if (!closed.aborted && (wasWoken || dueAt < deadline)) continue;
    }
    return { events, state: formatState(key, snapshots), more, failed };
  }
}

/** Gives `wait` a signal that is aborted by the caller's or by `closed`. Only the caller's makes this reject. */
async function unlessClosed(
  { settings: { signal } }: Target,
  closed: AbortSignal,
  wait: (signal: AbortSignal) => Promise<boolean>,
): Promise<boolean> {
  signal?.throwIfAborted();
  if (closed.aborted) return false;
  const either = new AbortController();
  const undo = [signal, closed].map((each) => onAbort(each, (reason) => either.abort(reason)));
  try {
    return await wait(either.signal);
  } catch (error) {
    if (closed.aborted && error === closed.reason) return false;
    throw error;
  } finally {
    undo.forEach((each) => each?.());
  }
}
