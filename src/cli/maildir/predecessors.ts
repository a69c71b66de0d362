import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { addToGroup } from '../groups.js';
import { readOwnName } from './files.js';

/** The files of a Maildir that were saved under another digest than this one, as before a mailbox was renumbered. */
export class Predecessors {
  readonly digest: string;
  readonly #maildir: string;
  readonly #byTime = new Map<number, string[]>();
  readonly #hashed = new Map<number, Promise<Map<string, string[]>>>();

  constructor(maildir: string, files: Iterable<string>, digest: string) {
    this.digest = digest;
    this.#maildir = maildir;
    for (const file of files) {
      const own = readOwnName(file);
      if (own && own.digest !== digest) addToGroup(this.#byTime, own.time, file);
    }
  }

  /** Those that arrived in this second, by their SHA-256 in hex. A caller removes the file that it takes. */
  at(time: number): Promise<Map<string, string[]>> | undefined {
    const files = this.#byTime.get(time);
    if (files && !this.#hashed.has(time)) this.#hashed.set(time, this.#hash(files));
    return this.#hashed.get(time);
  }

  async #hash(files: string[]): Promise<Map<string, string[]>> {
    const byHash = new Map<string, string[]>();
    for (const file of files) {
      const hash = createHash('sha256');
      for await (const chunk of createReadStream(join(this.#maildir, file))) hash.update(chunk as Buffer);
      addToGroup(byHash, hash.digest('hex'), file);
    }
    return byHash;
  }
}
