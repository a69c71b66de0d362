import { chownSync } from 'node:fs';
import * as internal from '#testing-internals';
import { greets } from './imap-session.js';
import { installed, libraryPath } from './install/cache.js';
import { NOBODY, withSystemAccounts } from './system-accounts.js';

/** A user's mailboxes are mbox files in `homes/USER`. On Maildir, its UIDs change from one EXAMINE to the next. */
export async function launchMailutils(sandbox, { users }) {
  const root = installed('mailutils');
  const isolated = await withSystemAccounts(sandbox, users);
  for (const user of Object.keys(users)) chownSync(sandbox.write(`homes/${user}/INBOX`, ''), NOBODY, NOBODY);
  return internal.listenOnFreePorts(1, async ([port]) => {
    const file = sandbox.write(
      'imap4d.conf',
      `mode daemon;
foreground yes;
server 127.0.0.1:${port} { timeout 1800; };
logging { syslog no; };
auth { authentication system; authorization system; };
mailbox { mailbox-pattern "${sandbox.path('homes')}/\${user}/INBOX"; };
`,
    );
    await sandbox.start({
      name: 'Mailutils',
      command: isolated([`${root}/usr/sbin/imap4d`, `--config-file=${file}`]),
      env: { LD_LIBRARY_PATH: libraryPath(root) },
      isReady: () => greets(port, 'IMAP4rev1'),
    });
    return { port, loader: { host: '127.0.0.1', port } };
  });
}
