import { opendirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** What the name of a message's file tells, if `save` wrote it. */
export interface OwnName {
  /** Its arrival, in seconds since 1970. */
  time: number;
  /** As `messageKey` gives it. */
  key: string;
  digest: string;
  uid: number;
}

const OWN_NAME = /^(?:cur|new)\/(-?\d+)\.imap-url-(([\da-f]{12})-(\d+))(?!\d)/;

/** Such as `1706779800.imap-url-688c62abd892-20`. Earlier backups resume only as long as these names stay the same. */
export function uniqueName(time: number, key: string): string {
  return `${time}.imap-url-${key}`;
}

export function readOwnName(file: string): OwnName | undefined {
  const [, time, key, digest = '', uid] = OWN_NAME.exec(file) ?? [];
  return key === undefined ? undefined : { time: Number(time), key, digest, uid: Number(uid) };
}

/** A file's unique name and its letters. Where names may have no colon, programs write `;` or `!`. */
export function splitName(file: string): { unique: string; letters: string } {
  const [, unique = '', letters = ''] = /^(?:cur|new)\/(.*?)(?:[:;!]2,([A-Za-z]*)(?:,.*)?)?$/s.exec(file) ?? [];
  return { unique, letters };
}

/** The messages of a Maildir, each as `cur/NAME` or `new/NAME`. */
export function* messageFiles(maildir: string): Generator<string> {
  for (const place of ['cur', 'new']) {
    const folder = unlessMissing(() => opendirSync(join(maildir, place), { bufferSize: 512 }));
    try {
      for (let entry; (entry = folder?.readSync());) {
        if (!entry.name.startsWith('.') && !entry.isDirectory()) yield `${place}/${entry.name}`;
      }
    } finally {
      folder?.closeSync();
    }
  }
}

export function textIfThere(path: string): string | undefined {
  return unlessMissing(() => readFileSync(path, 'utf8'));
}

function unlessMissing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return undefined;
  }
}

/** A list of texts in JSON. Undefined for anything else, such as a line that a crash has cut short. */
export function parseTexts(json = ''): string[] | undefined {
  try {
    const texts: unknown = JSON.parse(json.trim());
    return Array.isArray(texts) && texts.every((text) => typeof text === 'string') ? texts : undefined;
  } catch {
    return undefined;
  }
}
