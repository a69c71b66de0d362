import { checkHost, type Policy } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Referral } from '../session/referral.js';
import type { ImapUrl } from '../url/types.js';

/** The URL at the first destination that the policy allows. A password from the URL stays behind. */
export function followReferral<Url extends ImapUrl>(from: Url, referral: Referral, count: number, policy: Policy): Url {
  if (count > LIMITS.referrals) {
    const message = `The servers refer on past the limit of ${LIMITS.referrals} referrals; they may be in a loop.`;
    throw new ImapUrlError('SERVER_REFUSED', message, { serverText: referral.serverText, retryable: false });
  }
  let refusal: unknown;
  for (const to of referral.destinations()) {
    const { secure, host, port, user = from.user, mechanism = from.mechanism } = to;
    const renamed = to.kind !== 'server' && from.kind !== 'server' && { mailbox: to.mailbox };
    const url = { ...from, secure, host, port, user, mechanism, ...renamed };
    try {
      checkHost(url, policy);
      return url;
    } catch (error) {
      refusal ??= error;
    }
  }
  throw refusal instanceof Error ? refusal : referral;
}
