/** Header values from ENVELOPE and BODYSTRUCTURE, decoded by imapflow (RFC 2047 and RFC 2231). */

import { getStructuredParams, parseEnvelope } from 'imapflow/lib/tools.js';
import { listOf, textOf, type Token } from './tokens.js';

type Nodes = Parameters<typeof parseEnvelope>[0];

export interface MailAddress {
  name: string;
  address: string;
}

export interface Envelope {
  /** Absent when the header is missing or is no date. */
  date?: Date;
  subject?: string;
  from?: MailAddress[];
  sender?: MailAddress[];
  replyTo?: MailAddress[];
  to?: MailAddress[];
  cc?: MailAddress[];
  bcc?: MailAddress[];
  inReplyTo?: string;
  messageId?: string;
}

export function decodeEnvelope(token: Token | undefined): Envelope {
  const { date, ...rest } = parseEnvelope(toNodes(listOf(token), 2));
  return (date instanceof Date ? { date, ...rest } : rest) as Envelope;
}

/** Names are lower-case. */
export function decodeParameters(token: Token | undefined): Record<string, string> {
  return getStructuredParams(toNodes(listOf(token), 0));
}

function toNodes(tokens: Token[], depth: number): Nodes {
  return tokens.map((token) => {
    if (Array.isArray(token)) return depth > 0 ? toNodes(token, depth - 1) : null;
    return token === null ? null : { type: 'STRING', value: textOf(token) };
  });
}
