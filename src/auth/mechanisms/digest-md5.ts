import { createHash, randomBytes } from 'node:crypto';
import type { SaslMechanism } from '../../options.js';
import { textToBytes } from '../../url/utf8.js';
import { checkProof, fail } from './messages.js';

type Login = Parameters<SaslMechanism['start']>[0];

const MAX_CHALLENGE_BYTES = 2048;
const DIRECTIVE = /([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/gs;

/** RFC 2831, with qop=auth: no security layer. Text is handled as byte strings. */
export const digestMd5: SaslMechanism = {
  name: 'DIGEST-MD5',
  serverFirst: true,
  revealsSecret: false,
  start(login) {
    let expected: string | undefined;
    let verified = false;
    return {
      respond(challenge) {
        const directives = parseDirectives(challenge);
        if (expected === undefined) {
          const { response, proof } = answer(login, directives);
          expected = proof;
          return Buffer.from(response, 'latin1');
        }
        checkProof(directives.get('rspauth'), expected);
        verified = true;
        return '';
      },
      verified: () => verified,
    };
  },
};

/** Of several realms, the first is taken. */
function parseDirectives(challenge: Buffer): Map<string, string> {
  if (challenge.length >= MAX_CHALLENGE_BYTES) fail(`the challenge is past the limit of ${MAX_CHALLENGE_BYTES} bytes`);
  const directives = new Map<string, string>();
  for (const [, key = '', quoted, bare = ''] of challenge.toString('latin1').matchAll(DIRECTIVE)) {
    const name = key.toLowerCase();
    if (!directives.has(name)) directives.set(name, quoted?.replace(/\\(.)/gs, '$1') ?? bare);
    else if (name !== 'realm') fail('the challenge repeats a directive');
  }
  return directives;
}

// Sections 2.1.2 and 2.1.3
function answer(login: Login, challenge: Map<string, string>): { response: string; proof: string } {
  const { host, user, password = '', authzid } = login;
  const nonce = challenge.get('nonce') ?? fail('the challenge has no nonce');
  const realm = challenge.get('realm');
  const utf8 = challenge.get('charset')?.toLowerCase() === 'utf-8';
  if (!/(?:^|,)\s*auth\s*(?:,|$)/i.test(challenge.get('qop') ?? 'auth')) fail('the server demands a security layer');
  if (!utf8 && /[^\0-\xff]/.test(user + password)) fail('the server takes only ISO 8859-1 in a name or password');

  // What fits ISO 8859-1 is hashed in it, even under charset=utf-8.
  const narrow = (text: string): string => (/[^\0-\xff]/.test(text) ? textToBytes(text) : text);
  const cnonce = randomBytes(18).toString('base64');
  const uri = `imap/${host}`;
  const secret = md5(`${narrow(user)}:${realm ?? ''}:${narrow(password)}`, 'binary');
  const session = md5(`${secret}:${nonce}:${cnonce}${authzid ? `:${textToBytes(authzid)}` : ''}`);
  const digest = (method: string): string =>
    md5(`${session}:${nonce}:00000001:${cnonce}:auth:${md5(`${method}:${uri}`)}`);
  const quoted = (name: string, value: string | undefined): string | false =>
    value !== undefined && `${name}="${value.replace(/["\\]/g, '\\$&')}"`;

  const response = [
    utf8 && 'charset=utf-8',
    quoted('username', utf8 ? textToBytes(user) : user),
    quoted('realm', realm),
    quoted('nonce', nonce),
    quoted('cnonce', cnonce),
    'nc=00000001,qop=auth',
    quoted('digest-uri', uri),
    `response=${digest('AUTHENTICATE')}`,
    quoted('authzid', authzid && textToBytes(authzid)),
  ];
  return { response: response.filter(Boolean).join(','), proof: digest('') };
}

function md5(bytes: string, encoding: 'hex' | 'binary' = 'hex'): string {
  return createHash('md5').update(bytes, 'latin1').digest(encoding);
}
