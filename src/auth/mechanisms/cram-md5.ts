import { createHmac } from 'node:crypto';
import type { SaslMechanism } from '../../options.js';

/** RFC 2195 */
export const cramMd5: SaslMechanism = {
  name: 'CRAM-MD5',
  serverFirst: true,
  revealsSecret: false,
  start: ({ user, password = '' }) => ({
    respond: (challenge) => `${user} ${createHmac('md5', password).update(challenge).digest('hex')}`,
  }),
};
