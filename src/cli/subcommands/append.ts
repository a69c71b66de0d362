import { createReadStream, createWriteStream, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { pipeline } from 'node:stream/promises';
import { ImapUrlError } from '../../errors.js';
import { withCall } from '../calls.js';
import { beforeEnd } from '../ending.js';
import { FileError, placed, UsageError } from '../errors/failure.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { appendable, holdsSeveral, openMessageFile } from '../input/message-file.js';
import { jsonLine } from '../job.js';
import { temporaryPath } from '../output/whole-file.js';
import { writeResults } from '../output/write-output.js';
import { printable } from '../terminal/printable.js';

interface AppendFlags extends ChangeFlags {
  flag?: string[];
  date?: Date;
}

/** Stores each file as a message, one after the other, and stops at the first that fails. */
export async function append(operands: string[], flags: AppendFlags): Promise<void> {
  const files = operands.slice(0, -1);
  if (files.length === 0) throw new UsageError("append takes files, or - for standard input, and then a mailbox's URL");
  const placeOf = (index: number): string | undefined => (files.length > 1 ? `file ${index + 1}` : undefined);

  await withCall(operands.at(-1) as string, flags, async ({ resolver, url, options }) => {
    if (url.kind !== 'mailbox' || url.search !== undefined) {
      throw new ImapUrlError('INVALID_URL', 'A message can be stored only by the URL of a mailbox.');
    }
    const read = async <Result>(index: number, work: () => Promise<Result>): Promise<Result> =>
      work().catch((error: unknown) => {
        throw placed(new FileError('read the message', error), placeOf(index));
      });
    // A file that cannot be read is found before any is stored.
    const paths: string[] = [];
    for (const [index, file] of files.entries()) paths.push(await read(index, () => readablePath(file)));
    if (flags.dryRun) await resolver.count(url, options);

    async function* lines(): AsyncGenerator<string> {
      for (const [index, file] of files.entries()) {
        if (flags.dryRun) {
          yield flags.json ? jsonLine({ file, dryRun: true }) : `Would append ${printable(file)}\n`;
          continue;
        }
        const { message, size } = await read(index, async () => appendable(openMessageFile(paths[index] as string)));
        const stored = await resolver
          .append(url, message(), { ...options, flags: flags.flag, date: flags.date, size })
          .catch((error: unknown) => {
            throw placed(error, placeOf(index));
          });
        yield flags.json ? jsonLine({ url: stored, file }) : stored ? `${printable(stored)}\n` : '';
      }
    }
    await writeResults(lines());
  });
}

/** A pipe can be read only once, and tells no size, so it goes through a temporary file. */
async function readablePath(file: string): Promise<string> {
  let path = file;
  if (file === '-' || statSync(file).isFIFO() || file === '/dev/stdin') {
    path = temporaryPath(tmpdir());
    beforeEnd(() => rmSync(path, { force: true }));
    const source = file === '-' || file === '/dev/stdin' ? process.stdin : createReadStream(file);
    await pipeline(source, createWriteStream(path, { flags: 'wx', mode: 0o600 }));
  }
  if (await holdsSeveral(path)) {
    throw new Error('it is an mbox of several messages; split it first, as "formail -s imap-url append - URL" does');
  }
  return path;
}
