import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cached, cachePath } from './cache.js';
import { installGoServers } from './go-servers.js';
import { checkout } from './npm-packages.js';
import { hasProgram, isRoot, run } from './shell.js';
import { installSystemPackages, missingPackages } from './system-packages.js';

const PACKAGES = [
  'buildah chromium curl debootstrap gsasl isync microsocks tinyproxy-bin',
  'dovecot-gssapi krb5-kdc krb5-user krb5-admin-server',
  // What the kerberos npm package is compiled with.
  'g++ libkrb5-dev make python3',
  // What Cyrus's master and imapd load.
  'libical3 libicu72 libjansson4 libldap-2.5-0 libpcre3 libpq5 libsqlite3-0 libwrap0 libxapian30 libxml2 libzephyr4',
  'libsasl2-modules libsasl2-modules-gssapi-mit sasl2-bin',
  // What Courier, Mailutils and imapproxy load, beside those.
  'libgdbm6 libglib2.0-0 libgnutls30 libgsasl18 libidn12 libltdl7 libnsl2 libpam-modules libunistring2',
].flatMap((line) => line.split(' '));

// Their packages conflict with Dovecot's, or bring a mail transport and services, so they are not installed.
const UNPACKED = {
  cyrus: 'cyrus-common cyrus-imapd',
  courier: 'courier-imap courier-base courier-authlib libcourier-unicode4 gamin libgamin0',
  mailutils: 'mailutils-imap4d libmailutils9 libmariadb3',
  imapproxy: 'imapproxy',
};

export function installInterop() {
  if (!isRoot || !hasProgram('apt-get')) throw new Error('The interop tests need root on Debian 12: they use chroot.');
  installSystemPackages(missingPackages(PACKAGES));
  for (const [name, packages] of Object.entries(UNPACKED)) {
    cached(name, `Unpacking ${packages}`, (folder) => unpack(packages.split(' '), folder));
  }
  cached('trixie', 'Installing Debian 13 with Dovecot 2.4', bootstrapTrixie);
  installGoServers();
  cached('kerberos', 'Compiling the kerberos npm package', compileKerberos);

  // Linked, not installed, so that it is compiled once however often `npm ci` runs.
  const link = join(checkout, 'node_modules/kerberos');
  if (!existsSync(link)) {
    rmSync(link, { force: true });
    symlinkSync(join(cachePath('kerberos'), 'node_modules/kerberos'), link);
  }
}

function unpack(packages, folder) {
  debianMirror();
  run(['apt-get', 'download', ...packages], { cwd: folder });
  for (const archive of readdirSync(folder)) {
    run(['dpkg', '--extract', archive, '.'], { cwd: folder });
    rmSync(join(folder, archive));
  }
}

function bootstrapTrixie(folder) {
  const proxy = /^proxy='(.+)'$/m.exec(run(['apt-config', 'shell', 'proxy', 'Acquire::http::Proxy']))?.[1];
  const packages = '--include=dovecot-imapd,dovecot-gssapi';
  run(['debootstrap', '--variant=minbase', packages, 'trixie', folder, debianMirror()], {
    env: proxy ? { http_proxy: proxy } : {},
  });
}

/** The mirror that apt uses. Fetches the package lists if there are none. */
function debianMirror() {
  const find = () => run(['apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Label: Debian']).split('\n')[0];
  if (!find()) run(['sh', '-c', 'apt-get update || true']);
  const mirror = find();
  if (!mirror) throw new Error('apt has no Debian mirror. Add one to its sources, then run this again.');
  return mirror;
}

function compileKerberos(folder) {
  const manifest = { private: true, dependencies: { kerberos: '^7.0.0' }, allowScripts: { kerberos: true } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  // With Node's own headers at hand, the build downloads nothing.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h')) && { npm_config_nodedir: prefix };
  const env = { npm_config_build_from_source: 'true', ...headers };
  run(['npm', 'install', '--prefix', folder, '--no-audit', '--no-fund'], { cwd: folder, env });
  run([process.execPath, '--eval', "require('kerberos').initializeClient('imap@localhost')"], { cwd: folder });
}
