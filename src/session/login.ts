import type { Status } from '../connection/lines.js';
import { malformed } from '../connection/failures.js';
import { checkPreauth, planLogin } from '../plan/login.js';
import type { Step } from '../plan/step.js';
import { authenticate } from './sasl.js';
import { isServerTrouble, referralIn } from './refusals.js';
import type { Session } from './session.js';

/** Connects and logs in. A refused login is final: no other mechanism is tried. */
export async function logIn(session: Session): Promise<void> {
  const { state, access, connection } = session;
  const greeting = await connection.open();
  state.loopback = connection.loopback;
  if (greeting.result === 'PREAUTH') {
    checkPreauth(state, access);
    state.authenticated = true;
  } else if (greeting.result !== 'OK') {
    throw session.refusal(greeting, 'CONNECTION_FAILED', `${access.host} turned the connection away; try again later.`);
  }

  while (!state.authenticated) {
    const step = planLogin(state, access);
    if (step.command === 'CAPABILITY') {
      await session.demand(step);
      if (!state.capabilities) malformed('it lists no capabilities');
    } else if (step.command === 'STARTTLS') {
      const status = await session.run(step);
      if (status.result !== 'OK') throw session.refusal(status, 'TLS_FAILED', `${access.host} refused STARTTLS.`, '');
      // What was said in cleartext may be forged (RFC 3501 section 6.2.1).
      state.capabilities = undefined;
      state.encrypted = true;
    } else {
      await runLogin(session, step);
    }
  }
}

async function runLogin(session: Session, step: Step): Promise<void> {
  session.state.capabilitiesOutdated = true;
  const status = await (step.sasl ? authenticate(session, step, step.sasl) : session.run(step));
  if (status.result !== 'OK') throw loginRefused(session, status);
  session.state.authenticated = true;
  session.home = referralIn(status);
}

function loginRefused(session: Session, status: Status): Error {
  const { host, credentials } = session.access;
  if (status.code === 'PRIVACYREQUIRED') {
    return session.refusal(status, 'TLS_REQUIRED', `${host} allows no login without TLS; use imaps:// or STARTTLS.`);
  }
  if (status.result === 'NO' && isServerTrouble(status)) {
    return session.refusal(status, 'SERVER_REFUSED', `${host} takes no login now; try again later.`);
  }
  const problem = `${host} refused ${credentials ? `the login of ${credentials.user}` : 'an anonymous login'}`;
  return session.refusal(status, 'AUTH_FAILED', problem, undefined, credentials ? 'checkCredentials' : 'namedUser');
}
