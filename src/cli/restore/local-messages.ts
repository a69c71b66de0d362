import { statSync } from 'node:fs';
import { join } from 'node:path';
import { KIB } from '../../limits.js';
import { type Content, openMessageFile } from '../input/message-file.js';
import { messageFiles, readOwnName } from '../maildir/files.js';
import { MaildirFlags } from '../maildir/flags.js';
import { deliveryOf } from '../save/mboxrd.js';

const [MINUTE, DAY] = [60, 86_400];
const MBSYNC_UID = /,U=(\d+)/;

/** A message of a Maildir. Its file is read only on demand. */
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

  /** Gives its content, and its time of arrival in seconds since 1970. */
  async open(): Promise<{ content: Content; time: number }> {
    const own = readOwnName(this.file);
    const content = openMessageFile(this.path, own !== undefined);
    return { content, time: own?.time ?? (await this.#arrival(content)) };
  }

  /**
   * A Maildir keeps the arrival as the file's time, and starts a name with the time at which the file was written. So a
   * file that is newer than its name was copied without its time, and one of mbsync's that is just as old never had
   * it. The name then counts, unless the header shows that the message is far older.
   */
  async #arrival(content: Content): Promise<number> {
    const modified = Math.floor(statSync(this.path).mtimeMs / 1000);
    const written = Number(/^(?:cur|new)\/(\d{9,10})\./.exec(this.file)?.[1] ?? Infinity);
    const wasCopied = modified > written + MINUTE;
    if (!wasCopied && !(MBSYNC_UID.test(this.file) && modified > written - MINUTE)) return modified;
    let delivered = Infinity;
    for await (const start of content.chunks()) {
      delivered = (deliveryOf(start.toString('latin1', 0, 64 * KIB)).date?.getTime() ?? Infinity) / 1000;
      break;
    }
    return delivered < written - DAY ? Math.floor(delivered) : wasCopied ? written : modified;
  }
}

const byNumbers = new Intl.Collator('en', { numeric: true });

/** In the order of their UIDs where the names have them, as ours and mbsync's do. Other names start with a time. */
export function localMessages(path: string): LocalMessage[] {
  const maildir = { path, flags: new MaildirFlags(path) };
  const uidOf = (file: string): number => readOwnName(file)?.uid ?? Number(MBSYNC_UID.exec(file)?.[1] ?? Infinity);
  return Array.from(messageFiles(path), (file) => ({ file, uid: uidOf(file) }))
    .sort((a, b) => a.uid - b.uid || byNumbers.compare(a.file.slice(4), b.file.slice(4)))
    .map(({ file }) => new LocalMessage(maildir, file));
}
