import { readFile } from 'node:fs/promises';
import { runProgram } from './programs.js';
import type { Sandbox } from './sandbox.js';

export interface Certificate {
  certFile: string;
  keyFile: string;
  /** The certificate in PEM. It is self-signed, so it is its own authority. */
  ca: string;
}

/** A server certificate for localhost, 127.0.0.1 and `hostnames`. */
export async function createCertificate(sandbox: Sandbox, hostnames: string[] = []): Promise<Certificate> {
  const [certFile, keyFile] = [sandbox.path('cert.pem'), sandbox.path('key.pem')];
  const names = ['localhost', ...hostnames].map((name) => `DNS:${name}`);
  const config = sandbox.write(
    'openssl.cnf',
    `[req]
distinguished_name = subject
x509_extensions = extensions
prompt = no
[subject]
CN = imap-url test server
[extensions]
basicConstraints = critical, CA:TRUE
subjectAltName = ${names.join(', ')}, IP:127.0.0.1
`,
  );
  const request = 'req -x509 -nodes -days 365 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');
  await runProgram('openssl', [...request, '-config', config, '-keyout', keyFile, '-out', certFile], 'openssl');
  return { certFile, keyFile, ca: await readFile(certFile, 'utf8') };
}
