import { chmodSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { installed } from './install/cache.js';

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/**
 * Writes a script that runs `program` in the Debian 13 folder, and gives its path. `mounts` maps paths inside to paths
 * outside. They are made in a namespace of the program's own, so they end with it.
 */
export function trixieProgram(sandbox, program, mounts = {}) {
  const root = installed('trixie');
  const all = { '/dev': '/dev', '/proc': '/proc', [tmpdir()]: tmpdir(), ...mounts };
  const script = [
    ...Object.entries(all).map(
      ([inside, outside]) => `mount --rbind --mkdir ${quote(outside)} ${quote(root + inside)}`,
    ),
    `exec /usr/sbin/chroot ${quote(root)} ${program} "$@"`,
  ].join(' && ');
  const path = sandbox.write(`trixie-${program}`, `#!/bin/sh\nexec unshare --mount sh -c ${quote(script)} sh "$@"\n`);
  chmodSync(path, 0o755);
  return path;
}
