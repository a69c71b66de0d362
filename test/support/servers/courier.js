import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import * as internal from '#testing-internals';
import { greets } from './imap-session.js';
import { installed, libraryPath } from './install/cache.js';
import { NOBODY, withSystemAccounts } from './system-accounts.js';

// Debian's list, with PLAIN, which it adds under TLS, and the CRAM that its sample list has.
const CAPABILITIES =
  'IMAP4rev1 UIDPLUS CHILDREN NAMESPACE THREAD=ORDEREDSUBJECT THREAD=REFERENCES SORT QUOTA IDLE AUTH=CRAM-MD5 AUTH=PLAIN';

export async function launchCourier(sandbox, { users }) {
  const root = installed('courier');
  const isolated = await withSystemAccounts(sandbox, users, ['Maildir/cur', 'Maildir/new', 'Maildir/tmp']);
  for (const folder of ['etc/courier', 'etc/pam.d', 'run/courier/authdaemon']) {
    mkdirSync(sandbox.path(folder), { recursive: true });
  }
  sandbox.write('etc/courier/authdaemonrc', 'authmodulelist="authpam"\ndaemons=2\n');
  sandbox.write('etc/pam.d/imap', 'auth required pam_unix.so nodelay\naccount required pam_permit.so\n');
  const env = {
    LD_LIBRARY_PATH: libraryPath(root, '', 'courier-authlib'),
    IMAP_CAPABILITY: CAPABILITIES,
    IMAP_ACL: '1',
    IMAP_KEYWORDS: '1',
    IMAP_USELOCKS: '1',
    IMAP_MAILBOX_SANITY_CHECK: '1',
    GAM_CLIENT_ID: basename(sandbox.directory),
  };
  // Courier watches folders through gamin, and waits a second for it each time that it is not there.
  const asNobody = ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
  await sandbox.start({
    name: 'gamin',
    command: isolated([...asNobody, `${root}/usr/libexec/gam_server`, '--notimeout']),
    env,
    isReady: () => readFileSync('/proc/net/unix', 'utf8').includes(env.GAM_CLIENT_ID),
  });
  await sandbox.start({
    name: 'authdaemond',
    command: isolated([`${root}/usr/lib/courier/courier-authlib/authdaemond`]),
    env,
    isReady: () => existsSync(sandbox.path('run/courier/authdaemon/socket')),
  });
  return internal.listenOnFreePorts(1, async ([port]) => {
    const listener = [`${root}/usr/sbin/couriertcpd`, '-address=127.0.0.1', '-nodnslookup', '-noidentlookup'];
    const service = [`${root}/usr/lib/courier/courier/imaplogin`, `${root}/usr/bin/imapd`, 'Maildir'];
    const command = isolated([...listener, '-maxprocs=40', '-maxperip=20', String(port), ...service]);
    await sandbox.start({ name: 'Courier', command, env, isReady: () => greets(port, 'Courier-IMAP') });
    return { port, loader: { host: '127.0.0.1', port } };
  });
}
