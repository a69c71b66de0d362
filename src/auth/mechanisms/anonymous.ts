import type { SaslMechanism } from '../../options.js';
import { answers } from './messages.js';

/** RFC 4505. `user` is the trace. */
export const anonymous: SaslMechanism = {
  name: 'ANONYMOUS',
  revealsSecret: false,
  start: ({ user }) => answers(user),
};
