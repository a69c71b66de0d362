import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { LIMITS } from '../../limits.js';
import type { SaslMechanism } from '../../options.js';
import { checkProof, fail, gs2Header, saslName } from './messages.js';

/** RFC 5802 and RFC 7677, without channel binding. */
export const scramSha1 = scram('SCRAM-SHA-1', 'sha1', 20);
export const scramSha256 = scram('SCRAM-SHA-256', 'sha256', 32);

function scram(name: string, hash: string, hashBytes: number): SaslMechanism {
  const hmac = (key: Buffer, text: string): Buffer => createHmac(hash, key).update(text).digest();

  const start: SaslMechanism['start'] = async ({ user, password = '', authzid }) => {
    const { default: saslprep } = await import('@mongodb-js/saslprep');
    const prepare = (text: string): string => saslprep(text, { allowUnassigned: true });
    const header = gs2Header(authzid);
    const nonce = randomBytes(18).toString('base64');
    const clientFirst = `n=${saslName(prepare(user))},r=${nonce}`;
    let expected = '';
    let round = 0;
    let verified = false;

    async function clientFinal(serverFirst: string): Promise<string> {
      const [, fullNonce = '', salt = '', count] =
        /^r=([^,]+),s=([^,]+),i=([1-9]\d*)(?:,|$)/.exec(serverFirst) ?? fail("the server's first message is malformed");
      if (!fullNonce.startsWith(nonce) || fullNonce === nonce) fail("the server's nonce does not extend ours");
      if (Number(count) > LIMITS.scramIterations) {
        fail(`the server asks for more than the limit of ${LIMITS.scramIterations} iterations`);
      }
      const salted = await promisify(pbkdf2)(
        prepare(password),
        Buffer.from(salt, 'base64'),
        Number(count),
        hashBytes,
        hash,
      );
      const withoutProof = `c=${Buffer.from(header).toString('base64')},r=${fullNonce}`;
      const transcript = `${clientFirst},${serverFirst},${withoutProof}`;
      const clientKey = hmac(salted, 'Client Key');
      const signature = hmac(createHash(hash).update(clientKey).digest(), transcript);
      const proof = Buffer.from(clientKey.map((byte, index) => byte ^ signature.readUInt8(index)));
      expected = hmac(hmac(salted, 'Server Key'), transcript).toString('base64');
      return `${withoutProof},p=${proof.toString('base64')}`;
    }

    return {
      respond(challenge) {
        round++;
        if (round === 1) return header + clientFirst;
        const message = challenge.toString();
        if (message.startsWith('e=')) fail(`the server reports ${/^e=([\w-]{0,64})/.exec(message)?.[1]}`);
        if (round === 2) return clientFinal(message);
        checkProof(/^v=([^,]*)/.exec(message)?.[1], expected);
        verified = true;
        return '';
      },
      verified: () => verified,
    };
  };
  return { name, revealsSecret: false, start };
}
