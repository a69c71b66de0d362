import { closeSync, openSync, readdirSync, readSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeMailboxName } from '../../url/mailbox-name.js';
import { type Levels, recordedIn, spelledBy } from '../maildir/folder-names.js';

export interface FoundMaildir {
  path: string;
  /** Empty for the top. */
  levels: Levels;
  /** With Thunderbird's `.sbd` left in, as earlier releases restored it. */
  literalLevels: Levels;
}

const PLACES = ['cur', 'new', 'tmp'];
/** Where Dovecot puts a mailbox that it is deleting. */
const TRASHED = '..DOVECOT-TRASHED';

/**
 * The Maildirs in and below a folder, parents first. Below the top they may be named as in Maildir++ (`.Work.2024`), be
 * nested (`Work/2024`), or be nested as by mbsync's Legacy style (`Work/.2024`) or Thunderbird (`Work.sbd/2024`).
 * `leftOut` has the mail that is in no Maildir, and what could not be read.
 */
export function findMaildirs(top: string): { maildirs: FoundMaildir[]; leftOut: Map<string, unknown> } {
  const maildirs: FoundMaildir[] = [];
  const leftOut = new Map<string, unknown>();
  const seen = new Set<string>();
  const visit = (spelled: FoundMaildir): void => {
    const { path } = spelled;
    // A link may lead to a folder that has a name of its own, or in a circle.
    const real = realpathSync(path);
    if (seen.has(real)) return;
    seen.add(real);
    const recorded = recordedIn(path);
    const found = recorded ? { path, levels: recorded, literalLevels: recorded } : spelled;
    const isMaildir = ['cur', 'new'].some((name) => isPlace(join(path, name)));
    if (isMaildir) maildirs.push(found);
    const parent = isMaildir || path === top ? found.levels : withoutSbd(found.levels);
    for (const entry of readdirSync(path, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const { name } = entry;
      const own =
        path === top && name.startsWith('.') ? flatLevels(name) : [decodeMailboxName(name.replace(/^\./, ''))];
      const child = {
        path: join(path, name),
        levels: [...parent, ...own],
        literalLevels: [...found.literalLevels, ...own],
      };
      try {
        if (name === TRASHED || (isMaildir && PLACES.includes(name) && isPlace(child.path))) continue;
        if (entry.isDirectory()) visit(child);
        else if (isFolder(child.path)) links.push(child);
        else if (entry.isFile() && isMail(child.path)) throw new Error('it is mail, but in no Maildir');
      } catch (error) {
        leftOut.set(child.path, error);
      }
    }
  };
  const links: FoundMaildir[] = [{ path: top, levels: [], literalLevels: [] }];
  for (const link of links) visit(link);
  return { maildirs, leftOut };
}

/** In Maildir++, mbsync writes INBOX/Bills as `..Bills`. */
function flatLevels(name: string): Levels {
  return spelledBy(name.replace(/^\.\./, '.INBOX.'));
}

function withoutSbd(levels: Levels): Levels {
  return [...levels.slice(0, -1), ...levels.slice(-1).map((level) => level.replace(/\.sbd$/, ''))];
}

/** Whether a file is a single message by its name, or an mbox by its start. */
function isMail(path: string): boolean {
  const [descriptor, start] = [openSync(path, 'r'), Buffer.alloc(5)];
  readSync(descriptor, start);
  closeSync(descriptor);
  return /\.emlx?$/i.test(path) || String(start) === 'From ';
}

/** Whether a folder holds messages, and is not itself a mailbox that is named `new`. */
function isPlace(path: string): boolean {
  return isFolder(path) && !isFolder(join(path, 'cur'));
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
