import { createHmac, randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';

/** An issuer of JWTs, with its key laid out in `keyFolder` as Dovecot looks it up. */
export function createTokenIssuer(sandbox) {
  const key = randomBytes(32);
  mkdirSync(sandbox.path('keys/default/HS256'), { recursive: true });
  sandbox.write('keys/default/HS256/default', key.toString('base64'));
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  return {
    keyFolder: sandbox.path('keys'),
    accessToken(user, { expiresIn = 3600 } = {}) {
      const now = Math.floor(Date.now() / 1000);
      const claims = { sub: user, iat: now - 7200, nbf: now - 7200, exp: now + expiresIn };
      const signed = `${encode({ alg: 'HS256', typ: 'JWT' })}.${encode(claims)}`;
      return `${signed}.${createHmac('sha256', key).update(signed).digest('base64url')}`;
    },
  };
}
