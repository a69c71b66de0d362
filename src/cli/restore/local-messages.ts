import { statSync } from 'node:fs';
import { join } from 'node:path';
import { messageFiles, readOwnName } from '../maildir/files.js';
import { MaildirFlags } from '../maildir/flags.js';

/** A message of a Maildir. Its content is not read here. */
export class LocalMessage {
  constructor(
    private readonly maildir: { path: string; flags: MaildirFlags },
    private readonly file: string,
  ) {}

  get path(): string {
    return join(this.maildir.path, this.file);
  }

  get flags(): string[] {
    return this.maildir.flags.of(this.file);
  }

  /** In seconds since 1970. The time in a name outlasts a copy that keeps no times. */
  get time(): number {
    return readOwnName(this.file)?.time ?? Math.floor(statSync(this.path).mtimeMs / 1000);
  }
}

const byNumbers = new Intl.Collator('en', { numeric: true });

/** In the order of their UIDs where the names have them, as ours and mbsync's do. Other names start with a time. */
export function localMessages(path: string): LocalMessage[] {
  const maildir = { path, flags: new MaildirFlags(path) };
  const uidOf = (file: string): number => readOwnName(file)?.uid ?? Number(/,U=(\d+)/.exec(file)?.[1] ?? Infinity);
  return Array.from(messageFiles(path), (file) => ({ file, uid: uidOf(file) }))
    .sort((a, b) => a.uid - b.uid || byNumbers.compare(a.file.slice(4), b.file.slice(4)))
    .map(({ file }) => new LocalMessage(maildir, file));
}
