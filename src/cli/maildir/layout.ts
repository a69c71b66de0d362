import { join } from 'node:path';
import type { MailboxEntry } from '../../lists/mailboxes.js';
import { rolesOf } from '../../lists/roles.js';
import { writeWholeSync } from '../output/whole-file.js';
import { parseTexts, textIfThere } from './files.js';
import type { Levels } from './folder-names.js';

/** Lines such as `["prefix","INBOX"]` and `["sent","INBOX","Sent"]`: the word `prefix` or a role, and then levels. */
const LAYOUT_FILE = 'imap-url-layout';

/** How the server that a backup came from arranged its mailboxes. */
export interface Layout {
  /** The levels with which the names of the user's own mailboxes begin. */
  prefix: Levels;
  roles: [role: string, levels: Levels][];
}

export function recordLayout(root: string, mailboxes: MailboxEntry[], prefix: string): void {
  const split = (name: string, delimiter?: string | null): string[] => (delimiter ? name.split(delimiter) : [name]);
  const lines = [
    ['prefix', ...split(prefix, mailboxes[0]?.delimiter).slice(0, -1)],
    ...mailboxes.flatMap(({ role, name, delimiter }) => (role ? [[role, ...split(name, delimiter)]] : [])),
  ];
  writeWholeSync(join(root, LAYOUT_FILE), lines.map((line) => `${JSON.stringify(line)}\n`).join(''), join(root, 'tmp'));
}

/**
 * Without the file, the folders' names tell the roles. INBOX is then taken for a prefix if every folder is below it, and
 * one of them has a role.
 */
export async function readLayout(root: string, folders: Levels[]): Promise<Layout> {
  const lines = (textIfThere(join(root, LAYOUT_FILE))?.match(/.+/g) ?? []).map((line) => {
    const [key = '', ...levels] = parseTexts(line) ?? [];
    return [key, levels] as [string, Levels];
  });
  const prefix = lines.find(([key]) => key === 'prefix')?.[1];
  if (prefix) return { prefix, roles: lines.filter(([key, levels]) => key !== 'prefix' && levels.length > 0) };

  const guessed = await rolesOf(
    folders.map((levels) => ({ name: levels.join('\0'), delimiter: '\0', attributes: [] })),
  );
  const roles = [...guessed].map(([{ name }, role]): [string, Levels] => [role, name.split('\0')]);
  const hasPrefix = folders.every(([top]) => top === 'INBOX') && roles.some(([role]) => role !== 'inbox');
  return { prefix: hasPrefix ? ['INBOX'] : [], roles };
}
