import { KIB } from '../limits.js';

/**
 * Whether a message's bytes are the notice that Exchange serves in place of a mail which it cannot convert to MIME. Such
 * bytes are no copy of the mail. Only the header is read, so the message's start is enough.
 */
export function isStandIn(bytes: Buffer): boolean {
  const [header = ''] = bytes.toString('latin1', 0, 64 * KIB).split(/\r?\n\r?\n/, 1);
  return /^Subject:\s*Retrieval\s+using\s+the\s+IMAP4\s+protocol\s+failed/im.test(header);
}
