import { join } from 'node:path';
import { decodeMailboxName, encodeMailboxName, normalizeMailboxName } from '../../url/mailbox-name.js';
import { digest } from '../save/names.js';
import { parseTexts, textIfThere } from './files.js';

/** A mailbox's name from the top down, such as `['Work', '2024']`, which is the same whatever a server's delimiter. */
export type Levels = readonly string[];

/** Holds the levels in JSON, in a folder whose own name does not spell them. */
export const NAME_FILE = 'imap-url-name';
/** With a digest, that stays under the 255 bytes of most file systems. */
const MAX_NAME_BYTES = 200;

export function normalizeLevels([top = '', ...rest]: Levels): Levels {
  return [normalizeMailboxName(top), ...rest];
}

/** The folder for a mailbox in Maildir++, such as `.Work.2024`, and the one to use if another mailbox has that. */
export function folderNames(levels: Levels): [plain: string, unique: string] {
  // Dovecot takes a leading ~ for a home folder.
  const safe = levels.map((level) => level.replace(/[./\\]|^~|^$/g, '_')).join('.');
  const characters = [...safe].slice(0, MAX_NAME_BYTES);
  while (encodeMailboxName(characters.join('')).length > MAX_NAME_BYTES) characters.pop();
  const plain = `.${encodeMailboxName(characters.join('').replace(/\.$/, ''))}`;
  return [plain, `${plain}-${digest(JSON.stringify(levels))}`];
}

/** What the name of a folder at the top of a Maildir++ spells. */
export function spelledBy(name: string): Levels {
  return normalizeLevels(name.slice(1).split('.').map(decodeMailboxName));
}

export function recordedIn(folder: string): Levels | undefined {
  const levels = parseTexts(textIfThere(join(folder, NAME_FILE)));
  return levels?.length ? levels : undefined;
}
