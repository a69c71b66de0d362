import * as internal from '#testing-internals';
import { launchDovecot } from './dovecot.js';

/** The system's Dovecot, with its mail on a second one. `config` is the first one's, and mail is loaded past it. */
export async function launchImapc(sandbox, options) {
  const remote = new internal.Sandbox();
  try {
    // imapc would wait there in IDLE, and a session that sees a mailbox go can mark its successor as deleted too.
    const capabilities = ['IMAP4rev1', 'SASL-IR', 'LITERAL+', 'UIDPLUS', 'UNSELECT'];
    const behind = await launchDovecot(remote, {
      ...options,
      config: 'mail_location = maildir:~/Maildir',
      capabilities,
    });
    const config = `mail_location = imapc:~/imapc
mailbox_idle_check_interval = 1s
imapc_host = 127.0.0.1
imapc_port = ${behind.port}
imapc_user = %u
imapc_master_user = admin
imapc_password = ${options.users.admin}
${options.config}`;
    const { port, restart } = await launchDovecot(sandbox, { ...options, config });
    return {
      port,
      restart,
      backendPort: behind.port,
      loader: behind.loader,
      setUidValidity: behind.setUidValidity,
      close: () => remote.remove(),
    };
  } catch (error) {
    await remote.remove();
    throw error;
  }
}
