import type { SaslMechanism } from '../../options.js';
import { answers } from './messages.js';

/** The forerunner of OAUTHBEARER. A server that refuses the token sends a challenge, whose answer is empty. */
export const xoauth2: SaslMechanism = {
  name: 'XOAUTH2',
  start: ({ user, accessToken }) => answers(`user=${user}\x01auth=Bearer ${accessToken}\x01\x01`, ''),
};
