import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { run, say } from './shell.js';

// Not under root's home: Cyrus runs its programs as nobody.
const cache = process.env.IMAP_URL_CACHE ?? '/var/cache/imap-url';

export const cachePath = (name) => join(cache, name);

/** The folder gets its name only when complete, so an interrupted run is not taken for a finished one. */
export function cached(name, activity, fill) {
  const folder = cachePath(name);
  if (existsSync(folder)) return;
  say(`${activity} in ${folder}.`);
  const partial = `${folder}.partial`;
  run(['rm', '-rf', '--one-file-system', partial]);
  mkdirSync(partial, { recursive: true });
  fill(partial);
  renameSync(partial, folder);
}

/** The folder of something that the interop set-up installs. */
export function installed(name) {
  if (existsSync(cachePath(name))) return cachePath(name);
  throw new Error(`${cachePath(name)} is missing. Run: node test/support/setup.js interop`);
}

/** The LD_LIBRARY_PATH for packages unpacked in `root`. `folders` are their own, under /usr/lib. */
export function libraryPath(root, ...folders) {
  return [`${machine()}-linux-gnu`, ...folders].map((folder) => join(root, 'usr/lib', folder)).join(':');
}
