import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { signedAccess } from '../auth/credentials.js';
import { type Call, withCalls } from './calls.js';
import { placed, UsageError } from './errors/failure.js';
import type { Flags } from './input/flag-values.js';
import { type Argument, parseArguments } from './input/inputs.js';
import type { Job } from './job.js';
import { lookAhead } from './look-ahead.js';
import { isStandardOutput, writeOutput } from './output/write-output.js';
import { showsProgress, withProgress } from './terminal/progress.js';

/** URLs in progress at once, whose fetches the resolver can merge. Each holds its first windows at most. */
const LOOK_AHEAD = 64;

/** Writes the job's output for each URL in turn, and stops at the first that fails. */
export async function run<Own>(job: Job<Own>, urls: string[], flags: Flags & Own): Promise<void> {
  const all = parseArguments(urls);
  const outputs = pairWithFiles(all, flags.output);
  await withCalls(all, flags, async (calls) => {
    for (const [args, file] of outputs) {
      const started = lookAhead(calls(args, job), LOOK_AHEAD, (call) => start(job, call, flags));
      const chunks = concatenate(started);
      const shown = job.downloads && showsProgress(flags, isStandardOutput(file));
      await writeOutput(shown ? withProgress(chunks) : chunks, file, '-o');
    }
  });
}

/** One file takes everything. Several take an argument each, and as in curl the rest goes to standard output. */
function pairWithFiles(args: Argument[], files: string[] = []): [Argument[], string | undefined][] {
  if (files.length < 2) return [[args, files[0]]];
  if (files.length > args.length) throw new UsageError('there are more -o than URLs; give one in all, or one for each');
  const outputs = new Map<string | undefined, [Argument[], string | undefined]>();
  for (const [index, argument] of args.entries()) {
    const file = files[index];
    // A file that is named twice gets both.
    const key = isStandardOutput(file) ? undefined : resolve(file);
    if (!outputs.get(key)?.[0].push(argument)) outputs.set(key, [[argument], file]);
  }
  return [...outputs.values()];
}

/** Starts the job for one URL. Gives its output, whose failure is thrown when it is read. */
function start<Own>(job: Job<Own>, call: Call, flags: Own): AsyncIterable<Buffer> {
  // A stream that fails drops what it holds, so the failure goes round it.
  const failures: unknown[] = [];
  async function* source(): AsyncGenerator<Buffer | string> {
    try {
      yield* job.output(call, flags);
    } catch (error) {
      failures.push(error);
    }
  }
  const output = Readable.from(source(), { objectMode: false });
  // A signed URL's content comes whole, so it waits for its turn.
  if (signedAccess(call.url) === undefined) output.read(0);
  return (async function* () {
    yield* output;
    if (failures.length > 0) throw placed(failures[0], call.place);
  })();
}

async function* concatenate(outputs: AsyncIterable<AsyncIterable<Buffer>>): AsyncGenerator<Buffer> {
  for await (const output of outputs) yield* output;
}
