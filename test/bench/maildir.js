import { createHash } from 'node:crypto';
import { chownSync, mkdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';

/**
 * Makes a mailbox beside the user's others in `root` by writing its files, which is much quicker than APPEND. Dovecot
 * gives them UIDs in this order when the mailbox is first opened.
 */
export function writeMaildir(root, mailbox, count, makeRaw) {
  const { uid, gid } = statSync(root);
  const folders = ['', 'cur', 'new', 'tmp'].map((name) => `${root}/${mailbox}/${name}`);
  for (const folder of folders) {
    mkdirSync(folder);
    chownSync(folder, uid, gid);
  }
  for (let index = 0; index < count; index++) {
    const raw = makeRaw(index);
    // Names that differ only in a counter collide in Dovecot's hash table, which makes EXAMINE 40 times slower.
    const unique = createHash('sha1').update(String(index)).digest('hex').slice(0, 16);
    const file = `${root}/${mailbox}/cur/${1_700_000_000 + index}.R${unique}.bench,S=${raw.length},W=${raw.length}:2,`;
    writeFileSync(file, raw);
    chownSync(file, uid, gid);
  }
  // Dovecot reads a folder again and again while its time is the present.
  for (const folder of folders) utimesSync(folder, 1_700_000_000, 1_700_000_000);
}
