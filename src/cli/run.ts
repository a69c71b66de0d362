import { Readable } from 'node:stream';
import { signedAccess } from '../auth/credentials.js';
import { createResolver, type ResolveOptions, type Resolver } from '../index.js';
import { callOptions } from './call-options.js';
import { connectToFor } from './connect-to.js';
import { placed } from './failure.js';
import type { Flags } from './flags.js';
import { type Argument, parseArguments, readInputs } from './inputs.js';
import { fetchJob, type Job } from './jobs.js';
import { Logins } from './login.js';
import { lookAhead } from './look-ahead.js';
import { isStandardOutput, writeOutput } from './output.js';
import { withProgress } from './progress.js';

/** URLs in progress at once, whose fetches the resolver can merge. Each holds its first two windows at most. */
const LOOK_AHEAD = 64;

interface Started {
  output: Readable;
  place?: string;
}

/** Writes the job's output for each URL in turn, and stops at the first that fails. */
export async function run<Own>(job: Job<Own>, urls: string[], flags: Flags & Own): Promise<void> {
  const args = parseArguments(urls);
  const common = await callOptions(flags);
  const resolver = createResolver();
  const chunks = concatenate(lookAhead(startEach(job, args, flags, resolver, common), LOOK_AHEAD));
  await writeOutput(job === fetchJob && showsProgress(flags) ? withProgress(chunks) : chunks, flags.output);
  await resolver.close();
}

async function* startEach<Own>(
  job: Job<Own>,
  args: Argument[],
  flags: Flags & Own,
  resolver: Resolver,
  common: ResolveOptions,
): AsyncGenerator<Started, void> {
  const logins = new Logins(
    flags,
    args.flatMap((argument) => (argument === '-' ? [] : argument.url)),
  );
  for await (const { url: given, place } of readInputs(args)) {
    try {
      const { url, credentials } = await logins.for(given, job.offline);
      const options = { ...common, credentials, connectTo: connectToFor(url, flags.connectTo) };
      const source = job.output({ resolver, url, options }, flags);
      const output = source instanceof Readable ? source : Readable.from(source, { objectMode: false });
      // A signed URL's content comes whole, so it waits for its turn. An error is thrown when the stream is read.
      if (signedAccess(url) === undefined) output.on('error', () => {}).read(0);
      yield { output, place };
    } catch (error) {
      throw placed(error, place);
    }
  }
}

async function* concatenate(started: AsyncIterable<Started>): AsyncGenerator<Buffer> {
  for await (const { output, place } of started) {
    try {
      yield* output;
    } catch (error) {
      throw placed(error, place);
    }
  }
}

function showsProgress({ silent, verbose, output }: Flags): boolean {
  return process.stderr.isTTY && !silent && !verbose && !(isStandardOutput(output) && process.stdout.isTTY);
}
