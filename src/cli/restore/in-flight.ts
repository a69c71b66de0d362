import { accessSync, constants, existsSync, mkdirSync, rmSync, statSync, utimes } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { asFileError } from '../errors/failure.js';
import { parseTexts, textIfThere } from '../maildir/files.js';
import { writeWholeSync } from '../output/whole-file.js';
import type { LocalMessage } from './local-messages.js';

/** For so many milliseconds after a run has ended, a server may still be storing what it had sent. */
const GRACE = 20_000;

/**
 * The files that have been sent and not answered, which outlasts a run that is killed. It is a JSON array of their paths,
 * in a file that exists only while there are any, and whose time says when its run was last alive.
 */
export class InFlight {
  /** Until this time, what an earlier run has sent may yet appear. */
  readonly deadline: number;
  readonly #path: string;
  readonly #files: Set<string>;

  constructor(name: string) {
    this.#path = join(stateFolder(), `${name}.json`);
    this.#files = new Set(parseTexts(textIfThere(this.#path))?.filter((path) => existsSync(path)));
    this.deadline = this.#files.size > 0 ? Math.min(statSync(this.#path).mtimeMs, Date.now()) + GRACE : 0;
    setInterval(() => utimes(this.#path, new Date(), new Date(), () => {}), 1000).unref();
  }

  has({ path }: LocalMessage): boolean {
    return this.#files.size > 0 && this.#files.has(resolve(path));
  }

  add(messages: LocalMessage[]): void {
    for (const { path } of messages) this.#files.add(resolve(path));
    this.#save();
  }

  remove(messages: LocalMessage[]): void {
    if (messages.filter((message) => this.has(message) && this.#files.delete(resolve(message.path))).length > 0)
      this.#save();
  }

  #save(): void {
    try {
      if (this.#files.size === 0) rmSync(this.#path, { force: true });
      else writeWholeSync(this.#path, JSON.stringify([...this.#files]), dirname(this.#path));
    } catch (error) {
      throw asFileError('record what is being sent', error);
    }
  }
}

/** As the XDG Base Directory Specification has it. A container may have no home that can be written to. */
function stateFolder(): string {
  try {
    const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'imap-url');
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    return tmpdir();
  }
}
