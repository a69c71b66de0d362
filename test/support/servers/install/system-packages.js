import { hasProgram, isRoot, run, say } from './shell.js';

// While policy-rc.d answers 101, a package's scripts start no service. The machine's own file is put back
// however the install ends. New services are also disabled, or they would start at the next boot.
const INSTALL = `
set -e
policy=/usr/sbin/policy-rc.d
if [ -e $policy ]; then mv $policy $policy.imap-url; fi
trap 'rm -f $policy; if [ -e $policy.imap-url ]; then mv $policy.imap-url $policy; fi' EXIT
trap 'exit 1' HUP INT TERM
printf '#!/bin/sh\\nexit 101\\n' > $policy
chmod 755 $policy

before=$(ls /etc/init.d 2>/dev/null || true)
# One unreachable source need not stop an install from the others.
apt-get update || true
DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends -o DPkg::Lock::Timeout=120 "$@"
for service in dovecot krb5-kdc krb5-admin-server saslauthd; do
  if [ -e /etc/init.d/$service ] && ! echo "$before" | grep -qx $service; then update-rc.d $service disable || true; fi
done
`;

export function installSystemPackages(packages) {
  if (packages.length === 0) return;
  const names = packages.join(' ');
  const remedy = `Install these system packages (Debian's names), then run this again: ${names}`;
  if (!hasProgram('apt-get') || !(isRoot || canSudo())) throw new Error(remedy);
  say(`Installing ${names} from the system's packages. No service is started.`);
  try {
    run([...(isRoot ? [] : ['sudo']), 'sh', '-c', INSTALL, 'sh', ...packages]);
  } catch (error) {
    throw new Error(`${error.message}\n${remedy}`, { cause: error });
  }
}

function canSudo() {
  try {
    run(
      process.stdin.isTTY
        ? ['sudo', '-p', "%p's password, to install system packages: ", 'true']
        : ['sudo', '-n', 'true'],
    );
    return true;
  } catch {
    return false;
  }
}

export function missingPackages(packages) {
  const installed = run(['dpkg-query', '--show', '--showformat', '${db:Status-Status} ${Package}\n']).split('\n');
  return packages.filter((name) => !installed.includes(`installed ${name}`));
}
