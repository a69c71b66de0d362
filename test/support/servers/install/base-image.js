import { cpSync, existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cached, installed } from './cache.js';
import { run } from './shell.js';

/** The files of a stand-in for the image node:20-trixie-slim: Debian 13 without Dovecot, and this Node and npm. */
export function installBaseImage() {
  cached('base-image', 'Making a base image for fixtures/Dockerfile', (root) => {
    run(['cp', '--archive', '--one-file-system', `${installed('trixie')}/.`, root]);
    const inside = (...command) => run(['chroot', root, ...command], { env: { DEBIAN_FRONTEND: 'noninteractive' } });
    // Debian's images start no service that is installed in them.
    writeFileSync(join(root, 'usr/sbin/policy-rc.d'), '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    inside('apt-get', 'purge', '--yes', 'dovecot-core', 'openssl');
    inside('apt-get', 'clean');

    const local = join(root, 'usr/local');
    const npm = dirname(dirname(realpathSync(run(['sh', '-c', 'command -v npm']).trim())));
    cpSync(process.execPath, join(local, 'bin/node'));
    cpSync(npm, join(local, 'lib/node_modules/npm'), { recursive: true });
    symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(local, 'bin/npm'));
    useRegistriesOfHost(root);
  });
}

/** apt's mirror is the host's already. */
function useRegistriesOfHost(root) {
  const proxy = run(['apt-config', 'dump', 'Acquire::http::Proxy']);
  writeFileSync(join(root, 'etc/apt/apt.conf.d/proxy'), proxy);

  const setting = (name) => run(['npm', 'config', 'get', name]).trim();
  const lines = [`registry=${setting('registry')}`];
  mkdirSync(join(root, 'usr/local/etc'), { recursive: true });
  if (existsSync(setting('cafile'))) {
    cpSync(setting('cafile'), join(root, 'usr/local/etc/ca.pem'), { dereference: true });
    lines.push('cafile=/usr/local/etc/ca.pem');
  }
  writeFileSync(join(root, 'usr/local/etc/npmrc'), `${lines.join('\n')}\n`);
}
