import { chmodSync, constants, createWriteStream, renameSync, type Stats } from 'node:fs';
import { access, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { asFileError, isClosedPipe } from '../errors/failure.js';
import { writeWhole } from './whole-file.js';

/** These may lead to a regular file, but one that the shell has open. */
const DESCRIPTOR = /^\/dev\/(?:stderr$|fd\/)|^\/proc\/self\/fd\//;

export function isStandardOutput(path: string | undefined): path is undefined | '-' | '/dev/stdout' {
  return path === undefined || path === '-' || path === '/dev/stdout';
}

/** `flag` is the one that gave the path. */
export async function writeOutput(chunks: Chunks, path: string | undefined, flag: string): Promise<void> {
  try {
    await (isStandardOutput(path) ? writeStandardOutput(chunks) : writeFile(chunks, path));
  } catch (error) {
    throw asFileError(isStandardOutput(path) ? 'write to standard output' : `write the file of ${flag}`, error);
  }
}

/** Writes a line for each thing that a run has done. The work goes on to its end, even if the reader has had enough. */
export async function writeResults(lines: AsyncIterable<string>): Promise<void> {
  let isRead = true;
  for await (const line of lines) {
    if (!isRead || !line) continue;
    await writeOutput([Buffer.from(line)], undefined, '').catch((error: unknown) => {
      if (!isClosedPipe(error)) throw error;
      isRead = false;
    });
  }
}

async function writeStandardOutput(chunks: Chunks): Promise<void> {
  // Each write's callback gets the error too.
  if (!process.stdout.listeners('error').includes(ignore)) process.stdout.on('error', ignore);
  for await (const chunk of chunks) {
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(chunk, (error) => (error ? reject(error) : resolve())),
    );
  }
}

function ignore(): void {}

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
function replaceFile(chunks: Chunks, path: string, existing: Stats | undefined): Promise<void> {
  const mode = existing && existing.mode & 0o777;
  const publish = (temporary: string): void => {
    if (mode !== undefined) chmodSync(temporary, mode);
    renameSync(temporary, path);
  };
  return writeWhole(chunks, dirname(path), publish, mode);
}
