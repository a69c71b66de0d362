import * as internal from '#testing-internals';
import { dovecotFeatures } from './dovecot-features.js';
import { run } from './run.js';
import { trixieProgram } from './trixie.js';

export async function launchDovecot(sandbox, options) {
  const { kind, users, mechanisms, certificate, tokens, kerberos, urlauth, binary, capabilities } = options;
  const program = (name) => (kind === 'dovecot24' ? trixieProgram(sandbox, name) : name);
  const masters = sandbox.write('masters', `admin:{PLAIN}${users.admin}::::::nodelay=y\n`);
  const config = ({ version, port }) => {
    const feature = dovecotFeatures[version];
    const parts = [
      feature.peter(),
      feature.master(masters),
      tokens?.config(version),
      mechanisms.includes('EXTERNAL') && certificate && feature.external(certificate.certFile),
      kerberos && feature.gssapi(kerberos),
      urlauth && feature.urlauth(port),
      capabilities ? feature.capabilities(capabilities) : binary === false && feature.noBinary(),
      process.env.IMAP_REUSE_PROCESSES && feature.reuse(),
      options.config,
    ];
    return parts.filter(Boolean).join('\n');
  };
  const launch = { executable: program('dovecot'), users, mechanisms, certificate, config };
  const { server, loader } = await internal.Dovecot.launch(sandbox, launch);
  return {
    port: server.settings.port,
    tlsPort: server.settings.tlsPort || undefined,
    loader: { host: '127.0.0.1', port: loader.settings.port },
    restart: () => server.restart(),
    async setUidValidity(owners, mailbox, uidValidity) {
      const list = sandbox.write('owners', owners.map((user) => `${user}\n`).join(''));
      const update = ['mailbox', 'update', '-F', list, '--uid-validity', String(uidValidity), mailbox];
      await run([program('doveadm'), '-c', loader.configFile, ...update]);
    },
  };
}
