import { LIMITS } from '../limits.js';
import { isString, rawOf, type Token } from '../wire/tokens.js';
import { parseDate } from './date.js';
import { type AddressFields, isGarbled, type MailAddress, toAddresses } from './envelope-addresses.js';
import { rawFields } from './header-list.js';
import { idsIn, ownIdIn } from './message-id.js';
import { splitAddresses } from './split-addresses.js';
import { decodeRaw, decodeWords, singleSpaced } from './words.js';

export type { MailAddress };

/** A message's usual header fields, decoded. The sender chose them all, so escape them before showing them. */
export interface Envelope {
  /** Absent when the header is missing or is no date. */
  date?: Date;
  /** The Subject, in Unicode. */
  subject?: string;
  /** The authors. */
  from?: MailAddress[];
  /** Who sent it on the authors' behalf. */
  sender?: MailAddress[];
  /** Where replies should go. */
  replyTo?: MailAddress[];
  /** The main recipients. */
  to?: MailAddress[];
  /** Those who got a copy. */
  cc?: MailAddress[];
  /** Those who got a blind copy, which as a rule only sent mail tells. */
  bcc?: MailAddress[];
  /** The ID of the message that this one answers, in angle brackets. Several have spaces between them. */
  inReplyTo?: string;
  /** The message's own ID, from Message-ID, in angle brackets. */
  messageId?: string;
}

/** The headers that make an envelope, in ENVELOPE's order. */
export const ENVELOPE_FIELDS = 'Date Subject From Sender Reply-To To Cc Bcc In-Reply-To Message-ID'.split(' ');

const ADDRESS_KEYS = ['from', 'sender', 'replyTo', 'to', 'cc', 'bcc'] as const;

/** Undefined where fields may have shifted or been lost, so that only the message's headers can tell. */
export function readEnvelope(token: Token | undefined): Envelope | undefined {
  if (!Array.isArray(token) || token.length !== ENVELOPE_FIELDS.length) return undefined;
  const texts = [token[0], token[1], token[8], token[9]];
  const lists = token.slice(2, 8).map(readAddressList);
  if (!texts.every(isNString) || !lists.every((list) => list !== undefined)) return undefined;
  return toEnvelope(texts.map(rawOf), lists);
}

/** The envelope of a header block, which may go on into a body. */
export function envelopeFromHeaders(header: Buffer): Envelope {
  const headers = readHeaders(header);
  const values = ENVELOPE_FIELDS.map((name) => headers.get(name.toLowerCase()) ?? []);
  const lists = values.slice(2, 8).map((lines) => splitAddresses(lines.join(',')));
  // As in ENVELOPE, Sender and Reply-To default to From.
  const filled = lists.map((list, index) => (index <= 2 && list.length === 0 ? (lists[0] ?? []) : list));
  return toEnvelope(
    [0, 1, 8, 9].map((index) => values[index]?.[0]),
    filled,
  );
}

/** A header block's raw values, by lower-case name. */
export function readHeaders(header: Buffer): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const [name, value] of rawFields(header)) {
    const values = headers.get(name.toLowerCase()) ?? [];
    values.push(value);
    headers.set(name.toLowerCase(), values);
  }
  return headers;
}

/** An atom where a string belongs is the rest of a value that was cut short. */
function isNString(token: Token | undefined): boolean {
  return token === null || isString(token);
}

function readAddressList(token: Token): AddressFields[] | undefined {
  if (!Array.isArray(token)) return token === null || token.length === 0 ? [] : undefined;
  const list: AddressFields[] = [];
  for (const address of token) {
    if (address === null) continue;
    if (!Array.isArray(address) || address.length !== 4 || !address.every(isNString)) return undefined;
    const fields = { name: rawOf(address[0]), mailbox: rawOf(address[2]), host: rawOf(address[3]) };
    if (isGarbled(fields)) return undefined;
    list.push(fields);
  }
  return list;
}

/** A copy, since a slice of a string keeps all of it alive. */
function cut(raw: string | undefined): string | undefined {
  if (raw === undefined || raw.length <= LIMITS.fieldBytes) return raw;
  return Buffer.from(raw.slice(0, LIMITS.fieldBytes), 'latin1').toString('latin1');
}

/** The addresses that are kept of a field. Many long ones count as more. */
function cutList(list: AddressFields[]): AddressFields[] {
  if (list.length < 8 && list.every((fields) => lengthOf(fields) <= LIMITS.fieldBytes)) return list;
  let room = 8 * LIMITS.fieldBytes;
  const kept: AddressFields[] = [];
  for (const fields of list) {
    const { name, mailbox, host } = fields;
    if (kept.length === LIMITS.fieldAddresses || room < 0) break;
    room -= lengthOf(fields);
    kept.push({ name: cut(name), mailbox: cut(mailbox), host: cut(host) });
  }
  return kept;
}

function lengthOf({ name = '', mailbox = '', host = '' }: AddressFields): number {
  return name.length + mailbox.length + host.length;
}

function toEnvelope(texts: (string | undefined)[], lists: AddressFields[][]): Envelope {
  const [written, subject, inReplyTo, messageId] = texts.map((text) => singleSpaced(cut(text) ?? ''));
  const envelope: Envelope = {};
  const date = written && parseDate(written);
  if (date) envelope.date = date;
  if (subject) envelope.subject = decodeWords(subject);
  ADDRESS_KEYS.forEach((key, index) => {
    const addresses = toAddresses(cutList(lists[index] ?? []));
    if (addresses.length > 0) envelope[key] = addresses;
  });
  const parents = inReplyTo && idsIn(inReplyTo).join(' ');
  if (parents) envelope.inReplyTo = decodeRaw(parents);
  const ownId = messageId && ownIdIn(messageId);
  if (ownId) envelope.messageId = decodeRaw(ownId);
  return envelope;
}
