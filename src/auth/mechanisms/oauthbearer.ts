import type { SaslMechanism } from '../../options.js';
import { answers, gs2Header } from './messages.js';

/** RFC 7628. A server that refuses the token sends a challenge, whose answer is one ^A (section 3.2.3). */
export const oauthBearer: SaslMechanism = {
  name: 'OAUTHBEARER',
  start: ({ host, port, user, accessToken, authzid }) =>
    answers(
      `${gs2Header(authzid ?? user)}\x01host=${host}\x01port=${port}\x01auth=Bearer ${accessToken}\x01\x01`,
      '\x01',
    ),
};
