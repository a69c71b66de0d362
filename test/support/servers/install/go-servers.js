import { createHash } from 'node:crypto';
import { cpSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached, installed } from './cache.js';
import { run } from './shell.js';

const PROGRAMS = ['gluon', 'go-imap'];
const PACKAGES = 'golang-go gcc libc6-dev golang-github-protonmail-gluon-dev golang-github-emersion-go-imap-dev';
const sources = fileURLToPath(new URL('../go', import.meta.url));

/** The name of the cache's folder, which changes with the source, so that a changed program is built again. */
function folderName() {
  const hash = createHash('sha256');
  for (const program of PROGRAMS) hash.update(readFileSync(join(sources, program, 'main.go')));
  return `go-servers-${hash.digest('hex').slice(0, 8)}`;
}

export const goProgram = (name) => join(installed(folderName()), name);

/** Builds them from Debian 13's libraries, in a copy of that system which is then removed. They are linked statically. */
export function installGoServers() {
  cached(folderName(), `Building ${PROGRAMS.join(' and ')}`, (folder) => {
    const root = join(folder, 'root');
    run(['cp', '--archive', '--one-file-system', installed('trixie'), root]);
    writeFileSync(join(root, 'etc/apt/apt.conf.d/proxy'), run(['apt-config', 'dump', 'Acquire::http::Proxy']));
    const env = {
      DEBIAN_FRONTEND: 'noninteractive',
      GO111MODULE: 'off',
      GOROOT: '/usr/lib/go',
      GOPATH: '/usr/share/gocode',
      GOCACHE: '/tmp/go',
      GOFLAGS: '-tags=netgo,osusergo',
      TMPDIR: '/tmp',
    };
    const inside = (...command) => run(['chroot', root, ...command], { env });
    inside('apt-get', 'update');
    inside('apt-get', 'install', '--yes', '--no-install-recommends', ...PACKAGES.split(' '));
    cpSync(sources, join(root, 'src'), { recursive: true });
    for (const program of PROGRAMS) {
      const linking = '-ldflags=-s -linkmode=external -extldflags "-static -lm"';
      inside('/usr/bin/go', 'build', linking, '-o', `/${program}`, `/src/${program}/main.go`);
      renameSync(join(root, program), join(folder, program));
    }
    run(['rm', '-rf', '--one-file-system', root]);
  });
}
