import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, randomInt } from 'node:crypto';

/** A certificate for `user`, signed by the server's own, as options for `tls.connect`. */
export function createClientCertificate(sandbox, { certFile, keyFile }, user) {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const openssl = (args, input) => execFileSync('openssl', args, { input, encoding: 'utf8', stdio: 'pipe' });
  const request = openssl(['req', '-new', '-key', sandbox.write('client-key.pem', key), '-subj', `/CN=${user}`]);
  const serial = String(randomInt(2 ** 40));
  return { cert: openssl(['x509', '-req', '-CA', certFile, '-CAkey', keyFile, '-set_serial', serial], request), key };
}
