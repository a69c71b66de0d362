import type { Access } from '../auth/access.js';
import { anonymous } from '../auth/mechanisms/anonymous.js';
import { external } from '../auth/mechanisms/external.js';
import { usableMechanisms } from '../auth/mechanisms/index.js';
import { login } from '../auth/mechanisms/login.js';
import { ImapUrlError } from '../errors.js';
import type { Credentials, SaslMechanism } from '../options.js';
import { type ConnectionState, offers } from './state.js';
import { astring, MASK, type Step, step } from './step.js';

/** The next step from a greeting to a login (RFC 5092 section 3.2). */
export function planLogin(state: ConnectionState, access: Access): Step {
  if (!state.capabilities) return planCapability();
  if (!state.encrypted && access.starttls !== 'never' && offers(state, 'STARTTLS')) return step('STARTTLS');
  if (!state.encrypted && access.starttls === 'required') {
    throw new ImapUrlError('TLS_REQUIRED', `${access.host} does not offer STARTTLS, which is required; try imaps://.`);
  }
  const { credentials, identity } = access;
  const named = credentials && identity !== 'anonymous' ? planNamedLogin(state, access, credentials) : undefined;
  if (named) return named;
  if (credentials && identity === 'user') throw noMechanism(state, access, credentials);
  return planAnonymousLogin(state, access);
}

export function planCapability(): Step {
  return step('CAPABILITY');
}

/** RFC 2971 */
export function planId(): Step {
  return step('ID', ['("name" "imap-url")']);
}

export function planLogout(): Step {
  return step('LOGOUT');
}

/** Refuses a PREAUTH greeting unless it leaves the rules on TLS and identity intact. */
export function checkPreauth(state: ConnectionState, access: Access): void {
  // PREAUTH rules STARTTLS out, so an attacker could use it to keep the connection in cleartext.
  if (!state.encrypted && (access.starttls === 'required' || !mayRevealSecret(state, access))) {
    throw new ImapUrlError(
      'TLS_REQUIRED',
      `${access.host} greets with PREAUTH, which rules out STARTTLS; use imaps://.`,
    );
  }
  const allowed = access.credentials && usableMechanisms(access.credentials).includes(external);
  if (access.mechanism !== '*' || !(access.identity === 'anyone' || allowed)) {
    throw new ImapUrlError(
      'AUTH_UNSUPPORTED',
      `${access.host} greets with PREAUTH, so the login may not be the one that the URL asks for`,
      { remedy: 'preauth' },
    );
  }
}

export function checkMayRevealSecret(state: ConnectionState, access: Access): void {
  if (mayRevealSecret(state, access)) return;
  throw new ImapUrlError('TLS_REQUIRED', `A password or token would go unencrypted to ${access.host}`, {
    remedy: 'allowCleartext',
  });
}

function mayRevealSecret(state: ConnectionState, access: Access): boolean {
  return state.encrypted || state.loopback || access.allowCleartext;
}

function planNamedLogin(state: ConnectionState, access: Access, credentials: Credentials): Step | undefined {
  const any = access.mechanism === '*';
  const commandAllowed = any && !offers(state, 'LOGINDISABLED');
  let usable = usableMechanisms(credentials, state.encrypted || state.loopback).filter((mechanism) => {
    const name = mechanism.name.toUpperCase();
    if (mechanism === login && commandAllowed) return true;
    return (
      (any || name === access.mechanism) &&
      (offers(state, `AUTH=${name}`) || (name === 'XOAUTH2' && offers(state, 'AUTH=XOAUTH')))
    );
  });
  // Exchange takes "domain\user\mailbox" and its like only in the LOGIN command.
  if (commandAllowed && usable.includes(login) && !credentials.accessToken && /[\\/]/.test(credentials.user)) {
    usable = usable.filter((mechanism) => mechanism === login || mechanism.revealsSecret === false);
  }

  const chosen = usable.find((mechanism) => mechanism.revealsSecret === false || mayRevealSecret(state, access));
  if (!chosen) {
    if (usable.length > 0 && access.identity === 'user') checkMayRevealSecret(state, access);
    return undefined;
  }
  if (chosen !== login || !commandAllowed) return authenticate(state, chosen, MASK);
  return step('LOGIN', [astring(credentials.user), { ...astring(credentials.password ?? ''), shown: MASK }], state);
}

function planAnonymousLogin(state: ConnectionState, { host, mechanism, anonymousEmail }: Access): Step {
  if (offers(state, 'AUTH=ANONYMOUS')) {
    return authenticate(state, anonymous, Buffer.from(anonymousEmail).toString('base64'));
  }
  if (mechanism === '*' && !offers(state, 'LOGINDISABLED')) {
    return step('LOGIN', ['anonymous', astring(anonymousEmail)], state);
  }
  throw new ImapUrlError('AUTH_UNSUPPORTED', `${host} offers no anonymous login`, { remedy: 'namedUser' });
}

function authenticate(state: ConnectionState, mechanism: SaslMechanism, shown: string): Step {
  const initialResponse =
    !mechanism.serverFirst && offers(state, 'SASL-IR') && !state.quirks.has('refusesInitialResponse');
  const { command, text, lines } = step('AUTHENTICATE', [mechanism.name.toUpperCase()]);
  return { command, text: initialResponse ? `${text} ${shown}` : text, lines, sasl: { mechanism, initialResponse } };
}

function noMechanism(state: ConnectionState, { host, mechanism }: Access, credentials: Credentials): ImapUrlError {
  const usable = usableMechanisms(credentials).map(({ name }) => name);
  if (mechanism === '*' ? usable.length === 0 : offers(state, `AUTH=${mechanism}`)) {
    return new ImapUrlError(
      'CREDENTIALS_REQUIRED',
      `The credentials for ${host} allow no ${mechanism === '*' ? '' : `${mechanism} `}login`,
      { remedy: 'secret' },
    );
  }
  if (mechanism === '*' && !state.encrypted && offers(state, 'LOGINDISABLED') && offers(state, 'STARTTLS')) {
    return new ImapUrlError('TLS_REQUIRED', `${host} allows no login before STARTTLS; remove starttls: 'never'.`);
  }
  const offered = [...(state.capabilities ?? [])].flatMap((name) => /^AUTH=([\w-]{1,20})$/.exec(name)?.[1] ?? []);
  const wanted = mechanism === '*' ? `any of ${usable.join(', ')}` : mechanism;
  return new ImapUrlError(
    'AUTH_UNSUPPORTED',
    `${host} does not offer ${wanted}; it offers ${offered.slice(0, 20).join(', ') || 'no SASL mechanism'}.`,
  );
}

/** RFC 4978 */
export function planCompress(): Step {
  return step('COMPRESS', ['DEFLATE']);
}
