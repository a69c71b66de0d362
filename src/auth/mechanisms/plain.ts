import type { SaslMechanism } from '../../options.js';
import { answers } from './messages.js';

/** RFC 4616 */
export const plain: SaslMechanism = {
  name: 'PLAIN',
  start: ({ user, password, authzid = '' }) => answers(`${authzid}\0${user}\0${password}`),
};
