import { readFileSync } from 'node:fs';
import { hashPassword } from './system-accounts.js';

/** Replaces each password in the users file of a Dovecot with its hash. */
export async function hashDovecotPasswords(sandbox) {
  let users = readFileSync(sandbox.path('users'), 'utf8');
  for (const [field, base64] of users.matchAll(/\{PLAIN\.B64\}([^:]*)/g)) {
    const hash = await hashPassword(Buffer.from(base64, 'base64'));
    users = users.replace(field, () => `{SHA512-CRYPT}${hash}`);
  }
  sandbox.write('users', users);
}
