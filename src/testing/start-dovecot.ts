import { ImapUrlError, invalidOption } from '../errors.js';
import { spellingCheck } from '../spelling.js';
import { type Certificate, createCertificate } from './certificate.js';
import { Dovecot } from './dovecot.js';
import { createTokenIssuer, type Issuing, OAUTH_MECHANISMS } from './oauth.js';
import { type RunningOptions, useRunning } from './running.js';
import { Sandbox } from './sandbox.js';
import { addSmtp, type Receiving, type SmtpOptions, smtpSettings } from './smtp.js';
import { createTestServer, type TestServer } from './test-server.js';

/** The options of `startDovecot`. */
export interface DovecotOptions {
  /** Names and passwords. Default: `{ alice: 'alice-password' }`. */
  users?: Record<string, string> | undefined;
  /** Mailboxes to create for every user, with `/` between levels. Default: only INBOX. */
  mailboxes?: string[] | undefined;
  /** The SASL mechanisms to offer. Default: PLAIN, LOGIN and ANONYMOUS. */
  mechanisms?: string[] | undefined;
  /** Whether to offer OAUTHBEARER and XOAUTH2 too, for the tokens of `server.accessToken`. Default false. */
  oauth?: boolean | undefined;
  /** Whether to offer STARTTLS and a port for implicit TLS. Default true. */
  tls?: boolean | undefined;
  /** More Dovecot configuration, in the format of the installed version. It overrides the kit's own. */
  config?: string | undefined;
  /** The Dovecot program. Default: `dovecot`, on the PATH or in a usual `sbin` folder. */
  executable?: string | undefined;
  /** Whether to take mail over SMTP too, at `server.smtp`. It needs the package smtp-server. Default false. */
  smtp?: boolean | SmtpOptions | undefined;
  /**
   * Starts no Dovecot, and uses this one, which must already have the `users`. URLs name `localhost` on the standard
   * ports, and `connectTo` maps those. Only `users`, `mailboxes` and `smtp` apply beside this option.
   */
  running?: RunningOptions | undefined;
}

interface Started {
  server: TestServer;
  certificate?: Certificate;
}

const KEYS = ['users', 'mailboxes', 'mechanisms', 'oauth', 'tls', 'config', 'executable', 'smtp', 'running'];
const checkSpelling = /* @__PURE__ */ spellingCheck('', KEYS, ['auth']);

/** Starts a throwaway Dovecot on loopback. It installs nothing, and does not outlive this process. */
export function startDovecot(
  options: DovecotOptions & { smtp: true | SmtpOptions; oauth: true },
): Promise<TestServer & Receiving & Issuing>;
export function startDovecot(options: DovecotOptions & { smtp: true | SmtpOptions }): Promise<TestServer & Receiving>;
export function startDovecot(options: DovecotOptions & { oauth: true }): Promise<TestServer & Issuing>;
export function startDovecot(options?: DovecotOptions): Promise<TestServer>;
export async function startDovecot(options: DovecotOptions = {}): Promise<TestServer> {
  checkSpelling(options);
  const { users = { alice: 'alice-password' }, mailboxes, running } = options;
  const smtp = options.smtp && smtpSettings(options.smtp);
  const names = Object.keys(users);
  if (names.length === 0 || names.some((name) => !/^[^#:\s\0][^:\s\0]*$/.test(name))) {
    throw new ImapUrlError('INVALID_OPTION', 'users needs at least one name, with no space, colon or leading #.');
  }
  if (running && options.oauth)
    invalidOption('oauth', 'needs a Dovecot that the kit starts, and not one that is running');
  const { server, certificate }: Started = running
    ? { server: await useRunning(running, users, mailboxes) }
    : await launch(options, users);
  try {
    return smtp ? await addSmtp(server, names, smtp, certificate) : server;
  } catch (error) {
    await server.stop();
    throw error;
  }
}

async function launch(options: DovecotOptions, users: Record<string, string>): Promise<Started> {
  const { mailboxes, tls = true, config = '' } = options;
  const { mechanisms = ['PLAIN', 'LOGIN', 'ANONYMOUS'], executable = 'dovecot' } = options;
  const sandbox = new Sandbox();
  try {
    const certificate = tls ? await createCertificate(sandbox) : undefined;
    const issuer = options.oauth ? createTokenIssuer(sandbox) : undefined;
    const { server, loader } = await Dovecot.launch(sandbox, {
      executable,
      users,
      mechanisms: issuer ? [...new Set([...mechanisms, ...OAUTH_MECHANISMS])] : mechanisms,
      certificate,
      config: ({ version }) => `${issuer?.config(version) ?? ''}\n${config}`,
    });
    const started = await createTestServer({
      users,
      mailboxes,
      port: server.settings.port,
      tlsPort: server.settings.tlsPort || undefined,
      ca: certificate?.ca,
      loader: { host: '127.0.0.1', port: loader.settings.port },
      stop: () => sandbox.remove(),
    });
    return { server: Object.assign(started, issuer && { accessToken: issuer.accessToken }), certificate };
  } catch (error) {
    await sandbox.remove();
    throw error;
  }
}
