import { chmodSync } from 'node:fs';
import * as internal from '#testing-internals';
import { run } from './run.js';

const REALM = 'EXAMPLE.ORG';
export const SERVICE_HOST = 'minbari.example.org';
const SERVICE = `imap/${SERVICE_HOST}`;
const PASSWORD = 'lennier-kerberos';

/**
 * An MIT KDC on loopback. `env` holds a ticket for lennier. `wrongEnv` holds one for a key that the IMAP service no
 * longer has, so the client can begin the exchange and the server refuses it.
 */
export function startKerberos(sandbox) {
  return internal.listenOnFreePorts(1, async ([port]) => {
    const config = sandbox.write('krb5.conf', kerberosConfig(sandbox, port));
    const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: config };
    await run(['kdb5_util', 'create', '-s', '-P', 'throwaway'], { env });
    await run(['kadmin.local'], { env, input: `addprinc -randkey ${SERVICE}\naddprinc -pw ${PASSWORD} lennier\n` });
    const isReady = (log) => log.includes('commencing operation');
    await sandbox.start({ name: 'The KDC', command: ['krb5kdc', '-n'], env, isReady });

    const logIn = async (cache) => {
      const env = { KRB5_CONFIG: config, KRB5CCNAME: `FILE:${sandbox.path(cache)}` };
      await run(['kinit', 'lennier'], { env, input: `${PASSWORD}\n` });
      return env;
    };
    const wrongEnv = await logIn('stale.ccache');
    await run(['kvno', SERVICE], { env: wrongEnv });
    // Exporting a key replaces it.
    const keytab = sandbox.path('imap.keytab');
    await run(['kadmin.local', 'ktadd', '-k', keytab, SERVICE], { env });
    chmodSync(keytab, 0o644);
    return { config, keytab, env: await logIn('lennier.ccache'), wrongEnv };
  });
}

function kerberosConfig(sandbox, port) {
  return `[libdefaults]
default_realm = ${REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
# Cyrus calls itself localhost.
ignore_acceptor_hostname = true
udp_preference_limit = 1

[realms]
${REALM} = {
  kdc = 127.0.0.1:${port}
  kdc_listen = ""
  kdc_tcp_listen = 127.0.0.1:${port}
  database_name = ${sandbox.path(`principals-${port}`)}
  key_stash_file = ${sandbox.path(`stash-${port}`)}
}

[domain_realm]
.example.org = ${REALM}

[logging]
default = STDERR
`;
}
