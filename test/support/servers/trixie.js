import { chmodSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { installed } from './install/cache.js';

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/**
 * Writes a script that runs `program` in the Debian 13 folder, and gives its path. Its mounts are made in
 * a namespace of the program's own, so they end with it.
 */
export function trixieProgram(sandbox, program) {
  const root = installed('trixie');
  const script = [
    ...['/dev', '/proc', tmpdir()].map((path) => `mount --rbind --mkdir ${quote(path)} ${quote(root + path)}`),
    `exec /usr/sbin/chroot ${quote(root)} ${program} "$@"`,
  ].join(' && ');
  const path = sandbox.write(`trixie-${program}`, `#!/bin/sh\nexec unshare --mount sh -c ${quote(script)} sh "$@"\n`);
  chmodSync(path, 0o755);
  return path;
}
