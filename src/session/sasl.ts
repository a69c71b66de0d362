import { withoutRootDot } from '../auth/host-pattern.js';
import { anonymous } from '../auth/mechanisms/anonymous.js';
import { oauthBearer } from '../auth/mechanisms/oauthbearer.js';
import { plain } from '../auth/mechanisms/plain.js';
import { xoauth2 } from '../auth/mechanisms/xoauth2.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Step } from '../plan/step.js';
import { textToBytes } from '../url/utf8.js';
import type { Status } from '../wire/lines.js';
import type { Session } from './session.js';

/** Runs AUTHENTICATE (RFC 3501 section 6.2.2, RFC 4959). The server's OK counts only with its proof. */
export async function authenticate(session: Session, step: Step, sasl: NonNullable<Step['sasl']>): Promise<Status> {
  const { mechanism, initialResponse } = sasl;
  const { access, connection } = session;
  const {
    user = access.anonymousEmail,
    password,
    accessToken,
    authzid,
  } = (mechanism !== anonymous && access.credentials) || {};
  const failed = (reason: string): ImapUrlError =>
    new ImapUrlError('AUTH_FAILED', `The ${mechanism.name} login at ${access.host} failed: ${reason}.`);

  /** A mechanism's error may quote a secret, so only its redacted message is passed on. */
  async function guarded<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof ImapUrlError) throw error;
      throw failed(connection.words(textToBytes(error instanceof Error ? error.message : String(error))));
    }
  }

  const login = { host: withoutRootDot(access.host), port: access.port, user, password, accessToken, authzid };
  const exchange = await guarded(() => mechanism.start(login));
  let rounds = 0;
  let answering = false;
  let explanation = '';

  async function respond(challenge: string): Promise<string> {
    // Each challenge can cost a key derivation, so a server may not pile them up.
    if (answering) throw failed('the server did not wait for an answer');
    if (++rounds > LIMITS.saslRounds) throw failed(`the server went past the limit of ${LIMITS.saslRounds} rounds`);
    answering = true;
    // Where the client goes first, the server's "+" only invites it, whatever words follow.
    const bytes = Buffer.from(rounds === 1 && !mechanism.serverFirst ? '' : challenge, 'base64');
    // Only this challenge says why a token is refused, such as the scope that it lacks (RFC 7628 section 3.2.2).
    if (mechanism === oauthBearer || mechanism === xoauth2) explanation = bytes.toString('latin1');
    const response = await guarded(async () => Buffer.from(await exchange.respond(bytes)).toString('base64'));
    connection.secrets.add(response);
    answering = false;
    return response;
  }

  const initial = initialResponse ? await respond('') : undefined;
  const lines = initial === undefined ? step.lines : [`${step.lines[0]} ${initial || '='}`];
  // Some servers list SASL-IR, pass over the response, and ask for it. PLAIN has no other use for a challenge.
  const challenge = (text: string): Promise<string> =>
    mechanism === plain && initial && rounds === 1 ? (rounds++, Promise.resolve(initial)) : respond(text);
  const status = await session.run({ ...step, lines }, { challenge });
  if (status.result === 'OK' && (await guarded(() => exchange.verified?.())) === false) {
    throw failed('the server gave no proof that it knows the secret, so it may be an impostor');
  }
  return status.result === 'OK' || !explanation ? status : { ...status, text: `${status.text} ${explanation}` };
}
