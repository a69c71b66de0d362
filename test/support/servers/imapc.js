import * as internal from '#testing-internals';
import { launchDovecot } from './dovecot.js';

/** The system's Dovecot, with its mail on a second one. `config` is the first one's, and mail is loaded past it. */
export async function launchImapc(sandbox, options) {
  const remote = new internal.Sandbox();
  try {
    const behind = await launchDovecot(remote, { ...options, config: '', capabilities: undefined });
    const config = `mail_location = imapc:~/imapc
imapc_host = 127.0.0.1
imapc_port = ${behind.port}
imapc_user = %u
imapc_master_user = admin
imapc_password = ${options.users.admin}
${options.config}`;
    const { port } = await launchDovecot(sandbox, { ...options, config });
    return { port, loader: behind.loader, setUidValidity: behind.setUidValidity, close: () => remote.remove() };
  } catch (error) {
    await remote.remove();
    throw error;
  }
}
