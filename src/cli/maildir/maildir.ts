import { createHash, type Hash } from 'node:crypto';
import { renameSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { writeWhole } from '../output/whole-file.js';
import { messageFiles, readOwnName, splitName, uniqueName } from './files.js';
import { MaildirFlags } from './flags.js';
import { Predecessors } from './predecessors.js';

/** What a Maildir keeps of a message besides its bytes. */
export interface Kept {
  /** As `messageKey` gives it. */
  key: string;
  flags: readonly string[];
  arrived: Date;
}

/** One mailbox of a backup. Files are added whole, renamed as their flags change, and never removed. */
export class Maildir {
  readonly #path: string;
  readonly #flags: MaildirFlags;
  /** By key. */
  readonly #files = new Map<string, string>();
  #predecessors?: Predecessors;

  constructor(path: string) {
    this.#path = path;
    this.#flags = new MaildirFlags(path);
    for (const file of messageFiles(path)) {
      const own = readOwnName(file);
      if (own) this.#files.set(own.key, file);
    }
  }

  has(key: string): boolean {
    return this.#files.has(key);
  }

  /** Brings the flags of a message that is there up to date, and gives its path. */
  update({ key, flags }: Kept): string {
    const old = this.#files.get(key) as string;
    const file = this.#flags.record(splitName(old).unique, flags);
    if (file !== old) this.#move(join(this.#path, old), key, file);
    return join(this.#path, file);
  }

  /**
   * Gives the message's path. Once a server has renumbered a mailbox, all of it is fetched again. A file with the same
   * bytes and time then takes the new name, or a restore would bring each message twice.
   */
  async add(message: Kept, chunks: Chunks): Promise<string> {
    const { key, flags, arrived } = message;
    const time = Math.floor(arrived.getTime() / 1000);
    const [digest = ''] = key.split('-');
    if (this.#predecessors?.digest !== digest)
      this.#predecessors = new Predecessors(this.#path, this.#files.values(), digest);
    const earlier = await this.#predecessors.at(time);
    const hash = earlier && createHash('sha256');

    const publish = (temporary: string): 'renamed' | void => {
      if (this.has(key)) return;
      const same = hash && earlier.get(hash.digest('hex'))?.pop();
      const source = same ? join(this.#path, same) : temporary;
      utimesSync(source, arrived, arrived);
      this.#move(source, key, this.#flags.record(uniqueName(time, key), flags));
      if (!same) return 'renamed';
      this.#files.delete(readOwnName(same)?.key ?? '');
    };
    await writeWhole(hash ? hashing(chunks, hash) : chunks, join(this.#path, 'tmp'), publish, 0o600);
    return join(this.#path, this.#files.get(key) as string);
  }

  #move(source: string, key: string, file: string): void {
    renameSync(source, join(this.#path, file));
    this.#files.set(key, file);
  }
}

async function* hashing(chunks: Chunks, hash: Hash): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
}
