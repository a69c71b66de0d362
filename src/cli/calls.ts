import { createResolver } from '../create-resolver.js';
import type { ResolveOptions } from '../options.js';
import type { Resolver } from '../resolver.js';
import type { ImapUrl } from '../url/types.js';
import { placed } from './errors/failure.js';
import { connectToFor } from './input/connect-to.js';
import type { Flags } from './input/flag-values.js';
import { type Argument, type OnBadLine, parseOnlyUrl, readInputs } from './input/inputs.js';
import { callOptions } from './input/library-options.js';
import { Logins, NoSecretError } from './input/login.js';
import { warn } from './terminal/report.js';

/** A URL, with all that it takes to call the library for it. */
export interface Call<Url extends ImapUrl = ImapUrl> {
  resolver: Resolver;
  url: Url;
  options: ResolveOptions;
  /** Which of the run's inputs it comes from. */
  place?: string;
}

/** Gives the calls for some of the run's arguments. An `offline` call needs no secret. */
export type Calls = (
  args: Argument[],
  how?: { offline?: boolean; onBadLine?: OnBadLine },
) => AsyncGenerator<Call, void>;

/** Does a run's work, with one resolver and one set of logins for all of it. */
export async function withCalls(all: Argument[], flags: Flags, work: (calls: Calls) => Promise<void>): Promise<void> {
  const common = await callOptions(flags);
  // The look-ahead bounds what waits.
  const resolver = createResolver({ maxQueued: Infinity });
  const trusted = all.flatMap((argument) => (argument === '-' ? [] : argument.url));
  const logins = new Logins(flags, trusted);
  await work(async function* (args, { offline, onBadLine } = {}) {
    for await (const { url: given, place, isLine } of readInputs(args, onBadLine)) {
      try {
        const { url, credentials } = await logins.for(given, offline);
        const options = { ...common, credentials, connectTo: connectToFor(url, flags.connectTo) };
        yield { resolver, url, options, place };
      } catch (error) {
        if (!isLine || !onBadLine || error instanceof NoSecretError) throw placed(error, place);
        onBadLine(placed(error, place));
      }
    }
  });
  // A run that fails has its one line.
  if (logins.ignoredPassword)
    warn('IMAP_URL_PASSWORD is not used, since the URL has no user; name one, or pass -u.', flags);
  await resolver.close();
}

/** As `withCalls`, for a subcommand that takes one URL. */
export function withCall(text: string, flags: Flags, work: (call: Call) => Promise<void>): Promise<void> {
  const args = [parseOnlyUrl(text)];
  return withCalls(args, flags, async (calls) => work((await calls(args).next()).value as Call));
}
