import { ImapUrlError } from '../../errors.js';
import type { SaslMechanism } from '../../options.js';
import { fail } from './messages.js';

/** What we use of the `kerberos` package, which is optional and so has no types here. Tokens are base64. */
interface Kerberos {
  GSS_C_MUTUAL_FLAG: number;
  GSS_C_SEQUENCE_FLAG: number;
  GSS_C_INTEG_FLAG: number;
  initializeClient(
    service: string,
    options: { flags: number },
  ): Promise<{
    contextComplete: boolean;
    step(challenge: string): Promise<string | null>;
    unwrap(challenge: string): Promise<string>;
    wrap(message: string, options: { user: string }): Promise<string>;
  }>;
}

const NO_SECURITY_LAYER = 1;
const PACKAGE = 'kerberos';

/** RFC 4752, with the process's Kerberos ticket and no security layer. */
export const gssapi: SaslMechanism = {
  name: 'GSSAPI',
  revealsSecret: false,
  async start({ host, user, authzid }) {
    const kerberos = await loadKerberos();
    const service = process.platform === 'win32' ? `imap/${host}` : `imap@${host}`;
    const flags = kerberos.GSS_C_MUTUAL_FLAG | kerberos.GSS_C_SEQUENCE_FLAG | kerberos.GSS_C_INTEG_FLAG;
    const client = await kerberos.initializeClient(service, { flags });
    let verified = false;
    return {
      async respond(challenge) {
        const token = challenge.toString('base64');
        if (!client.contextComplete) return Buffer.from((await client.step(token)) ?? '', 'base64');

        const [layers = 0] = Buffer.from(await client.unwrap(token), 'base64');
        if (!(layers & NO_SECURITY_LAYER)) fail('the server demands a security layer');
        verified = true;
        // The package reads eight bytes of this, keeps four, and appends the user. The user is always named, so that
        // the ticket cannot open another user's mail.
        const choice = Buffer.of(NO_SECURITY_LAYER, 0, 0, 0, 0, 0, 0, 0).toString('base64');
        return Buffer.from(await client.wrap(choice, { user: authzid ?? user }), 'base64');
      },
      verified: () => verified,
    };
  },
};

async function loadKerberos(): Promise<Kerberos> {
  try {
    return ((await import(/* webpackIgnore: true */ PACKAGE)) as { default: Kerberos }).default;
  } catch (cause) {
    throw new ImapUrlError('AUTH_UNSUPPORTED', 'GSSAPI needs the package kerberos; run "npm install kerberos".', {
      cause,
    });
  }
}
