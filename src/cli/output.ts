import { randomUUID } from 'node:crypto';
import { constants, createWriteStream, openSync, rmSync, type Stats } from 'node:fs';
import { access, chmod, realpath, rename, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { beforeEnd } from './ending.js';
import { FileError } from './failure.js';

type Chunks = AsyncIterable<Buffer>;

/** These may lead to a regular file, but one that the shell has open. */
const DESCRIPTOR = /^\/dev\/(?:stderr$|fd\/)|^\/proc\/self\/fd\//;

export function isStandardOutput(path: string | undefined): path is undefined | '-' | '/dev/stdout' {
  return path === undefined || path === '-' || path === '/dev/stdout';
}

export async function writeOutput(chunks: Chunks, path: string | undefined): Promise<void> {
  try {
    await (isStandardOutput(path) ? writeStandardOutput(chunks) : writeFile(chunks, path));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall === undefined) throw error;
    throw new FileError(isStandardOutput(path) ? 'write to standard output' : 'write the file of -o', error);
  }
}

async function writeStandardOutput(chunks: Chunks): Promise<void> {
  // Each write's callback gets the error too.
  process.stdout.on('error', () => {});
  for await (const chunk of chunks) {
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(chunk, (error) => (error ? reject(error) : resolve())),
    );
  }
}

async function writeFile(chunks: Chunks, path: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  // A device or a pipe must not be replaced.
  if (existing && (!existing.isFile() || DESCRIPTOR.test(path))) {
    return pipeline(chunks, createWriteStream(path, { flags: 'a' }));
  }
  if (existing) await access(path, constants.W_OK);
  return replaceFile(chunks, existing ? await realpath(path) : path, existing);
}

/** The file changes only once all of its content is there. */
async function replaceFile(chunks: Chunks, path: string, existing: Stats | undefined): Promise<void> {
  const temporary = join(dirname(path), `.imap-url-${randomUUID()}`);
  const mode = existing && existing.mode & 0o777;
  beforeEnd(() => rmSync(temporary, { force: true }));
  // Opened at once, so that no signal can come between the clean-up and the file's creation.
  await pipeline(chunks, createWriteStream(temporary, { fd: openSync(temporary, 'wx', mode) }));
  if (mode !== undefined) await chmod(temporary, mode);
  await rename(temporary, path);
}
