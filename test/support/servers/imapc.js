import * as internal from '#testing-internals';
import { launchDovecot } from './dovecot.js';

/** The system's Dovecot, with its mail on a second one. `config` is the first one's, and mail is loaded past it. */
export async function launchImapc(sandbox, options) {
  const remote = new internal.Sandbox();
  try {
    // imapc keeps mailboxes open there, and a shared index would carry one's deletion over to its successor.
    const behind = await launchDovecot(remote, {
      ...options,
      config: 'mail_location = maildir:~/Maildir:INDEX=MEMORY',
      capabilities: undefined,
    });
    const config = `mail_location = imapc:~/imapc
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
