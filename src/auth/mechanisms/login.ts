import type { SaslMechanism } from '../../options.js';
import { answers } from './messages.js';

/** The SASL mechanism LOGIN. Servers word their two prompts differently, so only the order counts. */
export const login: SaslMechanism = {
  name: 'LOGIN',
  serverFirst: true,
  start: ({ user, password = '' }) => answers(user, password),
};
