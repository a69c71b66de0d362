import { ImapUrlError } from '../errors.js';
import { createCertificate } from './certificate.js';
import { Dovecot } from './dovecot.js';
import { Sandbox } from './sandbox.js';
import { createTestServer, parseAddress, type TestServer } from './test-server.js';

export interface DovecotOptions {
  /** Names and passwords. Default: `{ alice: 'alice-password' }`. */
  users?: Record<string, string>;
  /** Mailboxes to create for every user, with `/` between levels. Default: only INBOX. */
  mailboxes?: string[];
  /** The SASL mechanisms to offer. Default: PLAIN, LOGIN and ANONYMOUS. */
  mechanisms?: string[];
  /** Whether to offer STARTTLS and a port for implicit TLS. Default true. */
  tls?: boolean;
  /** More Dovecot configuration, in the format of the installed version. It overrides the kit's own. */
  config?: string;
  /** The Dovecot program. Default: `dovecot`, on the PATH or in a usual `sbin` folder. */
  executable?: string;
  /**
   * Starts nothing, and uses the server at `address` (`'127.0.0.1:4143'`), which must already have the `users`.
   * URLs name `localhost` on the standard ports, and `connectTo` maps those to `address` and `tlsAddress`.
   * `ca` is the authority of its certificate, in PEM. Only `users` and `mailboxes` apply beside this option.
   */
  running?: { address: string; tlsAddress?: string; ca?: string };
}

/** Starts a throwaway Dovecot on loopback. It installs nothing, and does not outlive this process. */
export async function startDovecot(options: DovecotOptions = {}): Promise<TestServer> {
  const { users = { alice: 'alice-password' }, mailboxes, running, tls = true, config = '' } = options;
  const { mechanisms = ['PLAIN', 'LOGIN', 'ANONYMOUS'], executable = 'dovecot' } = options;
  const names = Object.keys(users);
  if (names.length === 0 || names.some((name) => !/^[^#:\s\0][^:\s\0]*$/.test(name))) {
    throw new ImapUrlError('INVALID_OPTION', 'users needs at least one name, with no space, colon or leading #.');
  }
  if (running) return useRunning(running, users, mailboxes);

  const sandbox = new Sandbox();
  try {
    const certificate = tls ? await createCertificate(sandbox) : undefined;
    const launch = { executable, users, mechanisms, certificate, config: () => config };
    const { server, loader } = await Dovecot.launch(sandbox, launch);
    return await createTestServer({
      users,
      mailboxes,
      port: server.settings.port,
      tlsPort: server.settings.tlsPort || undefined,
      ca: certificate?.ca,
      loader: { host: '127.0.0.1', port: loader.settings.port },
      stop: () => sandbox.remove(),
    });
  } catch (error) {
    await sandbox.remove();
    throw error;
  }
}

function useRunning(
  { address, tlsAddress, ca }: NonNullable<DovecotOptions['running']>,
  users: Record<string, string>,
  mailboxes?: string[],
): Promise<TestServer> {
  return createTestServer({
    users,
    mailboxes,
    port: 143,
    tlsPort: tlsAddress ? 993 : undefined,
    ca,
    connectTo: { 'localhost:143': address, ...(tlsAddress && { 'localhost:993': tlsAddress }) },
    loader: parseAddress(address),
    stop: () => Promise.resolve(),
  });
}
