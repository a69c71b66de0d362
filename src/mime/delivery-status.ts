import { readHeaders } from './envelope.js';
import { decodeRaw, singleSpaced } from './words.js';

/** What a report (RFC 3464) says of one recipient. What it lacks is empty. */
export interface Delivery {
  /** Lower-case, such as `failed` or `delayed`. */
  action: string;
  recipient: string;
  /** The words of the server that refused the mail, or else the status code. */
  reason: string;
}

const MAX_RECIPIENTS = 20;

/** The first recipients in the content of a `message/delivery-status` part. */
export function deliveriesIn(report: Buffer): Delivery[] {
  const groups = report.toString('latin1').split(/\n[ \t\r]*\n/);
  return groups
    .filter((group) => /^(?:Final|Original)-Recipient[ \t]*:/im.test(group))
    .slice(0, MAX_RECIPIENTS)
    .map((group) => {
      const fields = readHeaders(Buffer.from(group.trimStart(), 'latin1'));
      // An address and a diagnosis come after their type, as in `rfc822; joe@example.org`.
      const field = (name: string): string =>
        decodeRaw(singleSpaced(fields.get(name)?.[0] ?? '').replace(/^[\w-]+ ?; ?/, ''));
      return {
        action: field('action').toLowerCase().replace(/\W.*/s, ''),
        recipient: field('original-recipient') || field('final-recipient'),
        reason: field('diagnostic-code') || field('status'),
      };
    });
}
