import type { ImapUrlError } from '../errors.js';
import { checkPreauth, planLogin } from '../plan/login.js';
import { offers } from '../plan/state.js';
import type { Step } from '../plan/step.js';
import { malformed } from '../wire/faults.js';
import type { Status } from '../wire/lines.js';
import { isServerTrouble, referralIn, says } from './refusals.js';
import { authenticate } from './sasl.js';
import type { Session } from './session.js';

/** The response codes that are a verdict on the credentials (RFC 5530). */
const WRONG_CREDENTIALS = ['AUTHENTICATIONFAILED', 'AUTHORIZATIONFAILED', 'EXPIRED'];
/** The words by which a bare NO says that its cause will pass. Without them, a refused login means a wrong password. */
export const NOT_NOW =
  /too many|maximum number|limit (?:exceeded|reached)|exceeded|try (?:again )?later|temporar|unavailable|throttl|\bbusy\b|(?:server|internal|system) error/i;

/** Some servers have one sentence for every cause. To try a wrong password again and again would lock the account. */
const NAMES_THE_PASSWORD =
  /password (?:is )?(?:incorrect|wrong|invalid)|(?:incorrect|wrong|invalid|bad) (?:\w+ or )?(?:password|credentials)/i;

/** Connects and logs in. A refused login is final: no other mechanism is tried. */
export async function logIn(session: Session): Promise<void> {
  const { state, access, connection } = session;
  const startedAt = performance.now();
  const greeting = await connection.open();
  const greetedAt = performance.now();
  session.log('debug', { ms: Math.round(greetedAt - startedAt) }, 'imap connection opened');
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
      if (status.result !== 'OK') {
        throw session.refusal(status, 'TLS_FAILED', `${access.host} refused STARTTLS.`, { referral: '' });
      }
      // What was said in cleartext may be forged (RFC 3501 section 6.2.1).
      state.capabilities = undefined;
      state.encrypted = true;
    } else {
      await runLogin(session, step);
    }
  }
  session.log('debug', { ms: Math.round(performance.now() - greetedAt), encrypted: state.encrypted }, 'imap login');
}

async function runLogin(session: Session, step: Step): Promise<void> {
  const { state } = session;
  if (offers(state, 'XIMAPPROXY')) state.quirks.add('cachesSelect');
  state.capabilitiesOutdated = state.loginSent = true;
  const status = await (step.sasl ? authenticate(session, step, step.sasl) : session.run(step));
  if (status.result === 'OK') {
    state.authenticated = true;
    session.home = referralIn(status);
  } else if (status.result === 'BAD' && step.sasl?.initialResponse && !WRONG_CREDENTIALS.includes(status.code)) {
    // NetEase lists SASL-IR, and does not understand it.
    state.quirks.add('refusesInitialResponse');
  } else {
    throw loginRefused(session, step, status);
  }
}

/** A backend signs its user out on AUTH_FAILED, so that is only for a refusal that can be about the credentials. */
function loginRefused(session: Session, step: Step, status: Status): ImapUrlError {
  const { host, credentials } = session.access;
  if (status.code === 'PRIVACYREQUIRED') {
    return session.refusal(status, 'TLS_REQUIRED', `${host} allows no login without TLS; use imaps:// or STARTTLS.`);
  }
  const by = step.sasl ? step.sasl.mechanism.name.toUpperCase() : 'LOGIN';
  if (!WRONG_CREDENTIALS.includes(status.code)) {
    if (status.result !== 'NO') {
      return session.refusal(status, 'SERVER_REFUSED', `${host} did not understand the ${by} login.`);
    }
    const words = session.connection.words(status.text);
    const isNotNow = says(words, [step], NOT_NOW) && !says(words, [step], NAMES_THE_PASSWORD);
    if (isNotNow || isServerTrouble(status) || status.code === 'CONTACTADMIN') {
      return session.refusal(status, 'SERVER_REFUSED', `${host} takes no login now; try again later.`);
    }
  }
  const problem = `${host} refused ${credentials ? `the ${by} login of ${credentials.user}` : 'an anonymous login'}`;
  return session.refusal(status, 'AUTH_FAILED', problem, { remedy: credentials ? 'checkCredentials' : 'namedUser' });
}
