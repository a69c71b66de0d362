import type { Credentials, SaslMechanism } from '../../options.js';
import { cramMd5 } from './cram-md5.js';
import { digestMd5 } from './digest-md5.js';
import { external } from './external.js';
import { gssapi } from './gssapi.js';
import { login } from './login.js';
import { oauthBearer } from './oauthbearer.js';
import { plain } from './plain.js';
import { scramSha1, scramSha256 } from './scram.js';
import { xoauth2 } from './xoauth2.js';

// Each list is best first.
const WITH_TOKEN = [oauthBearer, xoauth2];
const HIDING = [scramSha256, scramSha1, digestMd5, cramMd5];
const REVEALING = [plain, login];
const WITH_PASSWORD = [...HIDING, ...REVEALING];
const WITHOUT_AUTHZID = [xoauth2, cramMd5, login];
const BY_NAME = new Map([gssapi, external, ...WITH_TOKEN, ...WITH_PASSWORD].map((each) => [each.name, each]));

export function isBuiltIn(name: string): boolean {
  return BY_NAME.has(name.toUpperCase());
}

/**
 * The mechanisms that the credentials allow and are enough for, best first. Where nobody can listen in, those that send
 * the password are best: servers offer the others even when they hold only hashes, and then refuse the right password.
 */
export function usableMechanisms(
  { password, accessToken, authzid, mechanisms }: Credentials,
  isPrivate = false,
): SaslMechanism[] {
  const allowed = mechanisms?.flatMap((each) =>
    typeof each === 'string' ? (BY_NAME.get(each.toUpperCase()) ?? []) : each,
  );
  return (allowed ?? [...WITH_TOKEN, ...(isPrivate ? [...REVEALING, ...HIDING] : WITH_PASSWORD)]).filter(
    (mechanism) =>
      (password || !WITH_PASSWORD.includes(mechanism)) &&
      (accessToken || !WITH_TOKEN.includes(mechanism)) &&
      (!authzid || !WITHOUT_AUTHZID.includes(mechanism)),
  );
}
