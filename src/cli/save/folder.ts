import { linkSync, lstatSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Chunks } from '../../mime/transfer-decoding.js';
import type { ImapMessageUrl } from '../../url/types.js';
import { asFileError, OneFileError } from '../errors/failure.js';
import { writeWhole } from '../output/whole-file.js';

const ACTION = 'write to the folder of --output-dir';
/** How file systems without hard links, such as FAT, refuse one. */
const NO_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EINVAL', 'EACCES'];

export interface SavedFile {
  url: ImapMessageUrl;
  file: string;
  /** False if it was there already. */
  new: boolean;
  /** An attachment's name, as its sender wrote it. */
  filename?: string;
}

/** A folder that files are only ever added to, each of them whole. */
export class Folder {
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
    try {
      mkdirSync(path, { recursive: true });
    } catch (error) {
      throw asFileError(ACTION, error);
    }
  }

  pathOf(name: string): string {
    return join(this.#path, name);
  }

  has(name: string): boolean {
    try {
      const found = lstatSync(this.pathOf(name), { throwIfNoEntry: false });
      if (found && !found.isFile())
        throw new OneFileError(`write ${name}`, new Error('a link, a folder or a device has that name'));
      return found !== undefined;
    } catch (error) {
      throw asFileError(ACTION, error);
    }
  }

  /** If a file of that name has come in the meantime, it stays. */
  async add(name: string, chunks: Chunks): Promise<void> {
    try {
      await writeWhole(chunks, this.#path, (temporary) => this.#publish(temporary, name));
    } catch (error) {
      throw asFileError(ACTION, error);
    }
  }

  /** Unlike renaming, linking fails if the name is taken. */
  #publish(temporary: string, name: string): void {
    try {
      linkSync(temporary, this.pathOf(name));
    } catch (error) {
      if (this.has(name)) return;
      if (!NO_LINKS.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
      renameSync(temporary, this.pathOf(name));
    }
  }
}
