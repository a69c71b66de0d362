import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeMailboxName } from '../../url/mailbox-name.js';
import { type Levels, recordedIn, spelledBy } from '../maildir/folder-names.js';

export interface FoundMaildir {
  path: string;
  /** Empty for the top. */
  levels: Levels;
}

const PLACES = ['cur', 'new', 'tmp'];

/**
 * The Maildirs in and below a folder, parents first. Below the top they may be named as in Maildir++ (`.Work.2024`), be
 * nested (`Work/2024`), or be nested as mbsync's Legacy style has it (`Work/.2024`).
 */
export function findMaildirs(top: string): FoundMaildir[] {
  const found: FoundMaildir[] = [];
  const seen = new Set<string>();
  const visit = (path: string, spelled: Levels): void => {
    // A link may lead to a folder that has a name of its own, or in a circle.
    const real = realpathSync(path);
    if (seen.has(real)) return;
    seen.add(real);
    const levels = recordedIn(path) ?? spelled;
    const isMaildir = ['cur', 'new'].some((name) => isPlace(join(path, name)));
    if (isMaildir) found.push({ path, levels });
    for (const entry of readdirSync(path, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const { name } = entry;
      const child = join(path, name);
      // Dovecot moves a deleted mailbox to ..DOVECOT-TRASHED.
      if (entry.isFile() || name.startsWith('..') || (isMaildir && PLACES.includes(name) && isPlace(child))) continue;
      const isFlat = path === top && name.startsWith('.');
      const below = [...levels, ...(isFlat ? spelledBy(name) : [decodeMailboxName(name.replace(/^\./, ''))])];
      if (entry.isDirectory()) visit(child, below);
      else if (isFolder(child)) links.push([child, below]);
    }
  };
  const links: [string, Levels][] = [[top, []]];
  for (const [path, levels] of links) visit(path, levels);
  return found;
}

/** Whether a folder holds messages, and is not itself a mailbox that is named `new`. */
function isPlace(path: string): boolean {
  return isFolder(path) && !isFolder(join(path, 'cur'));
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
