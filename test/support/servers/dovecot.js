import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { internal } from 'imap-url/testing';

export async function launchDovecot(sandbox, options) {
  const { users, mechanisms, certificate, config } = options;
  const peter = (version) => `namespace peter {
  prefix = ~peter/
  separator = /
  list = children
  ${version === '2.3' ? 'location = sdbox:~/peter' : 'mail_path = ~/peter'}
}`;
  const { server, loader } = await internal.Dovecot.launch(sandbox, {
    executable: 'dovecot',
    users,
    mechanisms,
    certificate,
    config: ({ version }) => `${peter(version)}\n${config}`,
  });
  return {
    port: server.settings.port,
    tlsPort: server.settings.tlsPort || undefined,
    loader: { host: '127.0.0.1', port: loader.settings.port },
    restart: () => server.restart(),
    async setUidValidity(owners, mailbox, uidValidity) {
      const list = sandbox.write('owners', owners.map((user) => `${user}\n`).join(''));
      const update = ['mailbox', 'update', '-F', list, '--uid-validity', String(uidValidity), mailbox];
      await promisify(execFile)('doveadm', ['-c', loader.configFile, ...update]);
    },
  };
}
