import type { SaslMechanism } from '../../options.js';
import { answers } from './messages.js';

/** RFC 4422 appendix A. The user is always named, so that a certificate cannot open another user's mail. */
export const external: SaslMechanism = {
  name: 'EXTERNAL',
  revealsSecret: false,
  start: ({ user, authzid }) => answers(authzid ?? user),
};
