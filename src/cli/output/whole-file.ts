import { closeSync, fsync, fsyncSync, openSync, renameSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { beforeEnd } from '../ending.js';

export const TEMPORARY_PREFIX = '.imap-url-';

const syncToDisk = promisify(fsync);

/** A name that no other file has. The file must be created exclusively all the same. */
export function temporaryPath(folder: string): string {
  return join(folder, TEMPORARY_PREFIX + crypto.randomUUID());
}

/**
 * Writes a temporary file in `folder`, and once all of it is on the disk has `publish` give it its name. The temporary
 * name is removed however the run ends. Only the wait for the disk is asynchronous: the other calls take less time
 * than the way to a thread, and no signal can come between them.
 */
export async function writeWhole(
  chunks: Chunks,
  folder: string,
  publish: (temporary: string) => 'renamed' | void,
  mode?: number,
): Promise<void> {
  const temporary = temporaryPath(folder);
  const remove = (): void => {
    try {
      unlinkSync(temporary);
    } catch {
      // It has been renamed, or was never made.
    }
  };
  const callOff = beforeEnd(remove);
  let isGone = false;
  try {
    const descriptor = openSync(temporary, 'wx', mode);
    try {
      for await (const chunk of chunks) writeFileSync(descriptor, chunk);
      await syncToDisk(descriptor).catch(rethrowUnlessUnsupported);
    } finally {
      closeSync(descriptor);
    }
    isGone = publish(temporary) === 'renamed';
  } finally {
    if (!isGone) remove();
    callOff();
  }
}

/** Gives a small file that only its owner may read new content, by way of a temporary file in `folder`. */
export function writeWholeSync(path: string, text: string, folder: string): void {
  const temporary = temporaryPath(folder);
  const descriptor = openSync(temporary, 'wx', 0o600);
  try {
    writeFileSync(descriptor, text);
    fsyncSync(descriptor);
  } catch (error) {
    rethrowUnlessUnsupported(error as NodeJS.ErrnoException);
  } finally {
    closeSync(descriptor);
  }
  renameSync(temporary, path);
}

function rethrowUnlessUnsupported(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EINVAL' && error.code !== 'ENOTSUP') throw error;
}
