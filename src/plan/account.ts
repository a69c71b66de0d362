import { type Step, step } from './step.js';

/** RFC 2342 */
export function planNamespace(): Step {
  return step('NAMESPACE');
}

/** Asks for the quotas that new mail counts against (RFC 9208 section 4.1.2). */
export function planQuota(): Step {
  return step('GETQUOTAROOT', ['INBOX']);
}
