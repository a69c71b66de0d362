/** Access tokens that Dovecot checks by itself, as JWTs signed with a key that it shares with the kit. */

import { createHmac, randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import type { DovecotVersion } from './dovecot-config.js';
import type { Sandbox } from './sandbox.js';

/** What a server has with the option `oauth`. */
export interface Issuing {
  /** A token for one of the `users`. It lasts `expiresIn` seconds, 3,600 by default, and a negative number gives an expired one. */
  accessToken: (user: string, options?: { expiresIn?: number | undefined }) => string;
}

export const OAUTH_MECHANISMS = ['OAUTHBEARER', 'XOAUTH2'];

/** `config` gives what has Dovecot accept the tokens. */
export function createTokenIssuer(sandbox: Sandbox): Issuing & { config: (version: DovecotVersion) => string } {
  const key = randomBytes(32);
  // Dovecot looks a key up by its issuer, its algorithm and its name.
  mkdirSync(sandbox.path('keys/default/HS256'), { recursive: true });
  sandbox.write('keys/default/HS256/default', key.toString('base64'));
  const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');
  return {
    config: (version) => (version === '2.3' ? config23 : config24)(sandbox),
    accessToken(user, { expiresIn = 3600 } = {}) {
      const now = Math.floor(Date.now() / 1000);
      const claims = { sub: user, iat: now - 7200, nbf: now - 7200, exp: now + expiresIn };
      const signed = `${encode({ alg: 'HS256', typ: 'JWT' })}.${encode(claims)}`;
      return `${signed}.${createHmac('sha256', key).update(signed).digest('base64url')}`;
    },
  };
}

function config23(sandbox: Sandbox): string {
  const settings = `introspection_mode = local
local_validation_key_dict = fs:posix:prefix=${sandbox.path('keys')}/
username_attribute = sub
`;
  return `passdb {
  driver = oauth2
  mechanisms = oauthbearer xoauth2
  args = ${sandbox.write('oauth2.conf', settings)}
}`;
}

function config24(sandbox: Sandbox): string {
  return `oauth2 {
  introspection_mode = local
  username_attribute = sub
  oauth2_local_validation {
    dict fs {
      fs posix {
        prefix = ${sandbox.path('keys')}/
      }
    }
  }
}`;
}
