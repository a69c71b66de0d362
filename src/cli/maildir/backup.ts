import { mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { TEMPORARY_PREFIX, temporaryPath, writeWholeSync } from '../output/whole-file.js';
import { lock } from '../run-lock.js';
import { folderNames, type Levels, NAME_FILE, recordedIn, spelledBy } from './folder-names.js';
import { Maildir } from './maildir.js';

const LOCK_FILE = 'imap-url-lock';

/** A Maildir++ that one run at a time adds to. Its top is INBOX, and each other mailbox is a folder right below it. */
export class Backup {
  readonly #root: string;
  /** By levels in JSON. */
  readonly #folders = new Map([['["INBOX"]', '']]);
  /** In lower case, since some file systems tell no cases apart. */
  readonly #taken = new Set<string>();
  /** Each knows its files, so it is kept only while messages are on their way to it. */
  readonly #open = new Map<string, WeakRef<Maildir>>();

  constructor(root: string) {
    this.#root = root;
    mkdirSync(root, { recursive: true, mode: 0o700 });
    lock(join(root, LOCK_FILE));
    prepare(root);
    for (const entry of readdirSync(root, { withFileTypes: true })) {
      const { name } = entry;
      this.#taken.add(name.toLowerCase());
      // A link could lead out of the backup.
      if (!name.startsWith('.') || !entry.isDirectory()) continue;
      const key = JSON.stringify(recordedIn(join(root, name)) ?? spelledBy(name));
      if (!this.#folders.has(key)) this.#folders.set(key, name);
    }
  }

  /** Makes the mailbox's folder if need be. */
  open(levels: Levels): Maildir {
    const key = JSON.stringify(levels);
    const name = this.#folders.get(key) ?? this.#create(levels);
    this.#folders.set(key, name);
    let maildir = this.#open.get(name)?.deref();
    if (!maildir) {
      prepare(join(this.#root, name));
      this.#open.set(name, new WeakRef((maildir = new Maildir(join(this.#root, name)))));
    }
    return maildir;
  }

  /** The folder gets its name last, so that no crash leaves it without the record of whose it is. */
  #create(levels: Levels): string {
    const [plain, unique] = folderNames(levels);
    let name = plain;
    for (let count = 0; this.#taken.has(name.toLowerCase()); count++) name = unique + '_'.repeat(count);
    const draft = temporaryPath(join(this.#root, 'tmp'));
    prepare(draft);
    const json = JSON.stringify(levels);
    if (JSON.stringify(spelledBy(name)) !== json) writeWholeSync(join(draft, NAME_FILE), `${json}\n`, draft);
    writeWholeSync(join(draft, 'maildirfolder'), '', draft);
    renameSync(draft, join(this.#root, name));
    this.#taken.add(name.toLowerCase());
    return name;
  }
}

/** Also clears away what a killed run was writing. */
function prepare(maildir: string): void {
  for (const name of ['cur', 'new', 'tmp']) mkdirSync(join(maildir, name), { recursive: true, mode: 0o700 });
  for (const name of readdirSync(join(maildir, 'tmp'))) {
    if (name.startsWith(TEMPORARY_PREFIX)) rmSync(join(maildir, 'tmp', name), { recursive: true });
  }
}
