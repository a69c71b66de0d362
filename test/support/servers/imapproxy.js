import * as internal from '#testing-internals';
import { launchDovecot } from './dovecot.js';
import { greets } from './imap-session.js';
import { installed } from './install/cache.js';

/**
 * imapproxy before the system's Dovecot. It keeps a connection to Dovecot open after a logout, and hands it to that
 * user's next login. `config` is Dovecot's, and mail is loaded past the proxy.
 */
export async function launchImapproxy(sandbox, options) {
  const behind = await launchDovecot(sandbox, { ...options, mechanisms: ['PLAIN', 'LOGIN'] });
  return internal.listenOnFreePorts(1, async ([port]) => {
    const file = sandbox.write(
      'imapproxy.conf',
      `server_hostname 127.0.0.1
server_port ${behind.port}
listen_address 127.0.0.1
listen_port ${port}
connect_retries 10
connect_delay 1
cache_size 3072
cache_expiration_time 300
enable_select_cache ${options.kind === 'imapproxy-cache' ? 'yes' : 'no'}
foreground_mode yes
proc_username nobody
proc_groupname nogroup
stat_filename ${sandbox.path('imapproxy.stats')}
protocol_log_filename ${sandbox.path('imapproxy.log')}
syslog_facility LOG_MAIL
`,
    );
    await sandbox.start({
      name: 'imapproxy',
      command: [`${installed('imapproxy')}/usr/sbin/imapproxyd`, '-f', file, '-p', sandbox.path('imapproxy.pid')],
      isReady: () => greets(port, '* OK'),
    });
    return { port, backendPort: behind.port, loader: behind.loader, setUidValidity: behind.setUidValidity };
  });
}
