/**
 * What a link knows its message by. Links are stored, so nothing in here may change for version m1. docs/contributing/formats.md
 * gives the format.
 */

import { createHash } from 'node:crypto';
import { readWindow } from '../download/checked-range.js';
import type { Message } from '../download/message.js';
import { ImapUrlError } from '../errors.js';
import { KIB, MAX_NUMBER } from '../limits.js';
import { readInternalDate, readSize } from '../mime/summary.js';
import { type Range, sectionItem, simpleItem } from '../plan/fetch.js';
import type { Row } from '../session/fetch.js';
import { FRAGMENT_VERSION } from '../url/fragment.js';
import type { ImapMailboxUrl, ImapMessageUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';
import type { Token } from '../wire/tokens.js';

export interface Fingerprint {
  /** INTERNALDATE in seconds since 1970, or 0 where the server gives no valid one. No sender can choose it. */
  arrival: number;
  /** RFC822.SIZE, less the bookkeeping fields. */
  size: number;
  /** Of the header and the start of the body. */
  digest: Buffer;
}

/** A fingerprint that was just taken from a message. */
export interface Taken extends Fingerprint {
  /** Whether the digest covers all of the message. */
  isWhole: boolean;
}

const HASHED_BYTES = 64 * KIB;
/** So much is read, to leave room for the bookkeeping fields. */
export const START_BYTES = HASHED_BYTES + 4 * KIB;

/** The fields in which a server with mbox files keeps flags and UIDs. Some show them, and they change with a move. */
const BOOKKEEPING = /(?<=^|\n)(?:Status|X-Status|X-Keywords|X-UID|X-IMAP|X-IMAPbase|Content-Length):[^\n]*\n/gi;

/** Where each field of a fragment begins. The arrival is first. */
const AT = { size: 5, digest: 9, check: 27, end: 30 };
/** The seconds of the years 1 to 9999. */
const ARRIVALS = { first: -62_135_596_800, last: 253_402_300_799 };

const RANGE = { offset: 0, length: START_BYTES };
const [ARRIVAL, SIZE, START] = [
  simpleItem('INTERNALDATE'),
  simpleItem('RFC822.SIZE'),
  sectionItem('BODY.PEEK', '', RANGE),
];
export const FINGERPRINT_ITEMS = [ARRIVAL, SIZE, START];

/** Takes one round trip, which it shares with other calls. A message that is gone is `MESSAGE_NOT_FOUND`. */
export async function takeFingerprint(message: Message<ImapMailboxUrl | ImapMessageUrl>): Promise<Taken> {
  const whole = message.atSection('');
  const [arrival, size, start] = await Promise.all([whole.fetch(ARRIVAL), whole.fetch(SIZE), readStart(whole)]);
  if (arrival.value === null || size.value === null) await whole.missing('the size or the arrival time');
  return fingerprintOf(arrival.value, size.value, start);
}

async function readStart(message: Message<ImapMailboxUrl | ImapMessageUrl>): Promise<Buffer> {
  const pieces: Buffer[] = [];
  // A command that is shared with many others may be given a shorter range.
  for (let range: Range | undefined = RANGE; range;) {
    const { bytes, rest } = await readWindow(message, 'BODY.PEEK', range, START_BYTES);
    pieces.push(bytes.joined());
    range = rest;
  }
  return Buffer.concat(pieces);
}

/** From a reply to `FINGERPRINT_ITEMS`. Undefined if that lacks something, which only `takeFingerprint` can explain. */
export function fingerprintInRow(row: Row | undefined): Taken | undefined {
  const [arrival, size, start] = FINGERPRINT_ITEMS.map(({ key }) => row?.get(key));
  if (!arrival || !size || !(start instanceof Bytes) || start.length === 0) return undefined;
  return fingerprintOf(arrival, size, start.slice(0, START_BYTES).joined());
}

function fingerprintOf(arrival: Token, size: Token, start: Buffer): Taken {
  const text = start.toString('latin1');
  const headerEnd = /(?<=^|\n)\r?\n|$/.exec(text)?.index;
  const kept = text.slice(0, headerEnd).replace(BOOKKEEPING, '') + text.slice(headerEnd);
  return {
    arrival: arrivalSeconds(readInternalDate(arrival)?.getTime() ?? 0),
    size: Math.max(0, Math.min((readSize(size) ?? 0) - (text.length - kept.length), MAX_NUMBER)),
    digest: sha256(Buffer.from(kept.slice(0, HASHED_BYTES), 'latin1'), AT.check - AT.digest),
    isWhole: start.length < START_BYTES && kept.length <= HASHED_BYTES,
  };
}

/** An arrival time as a fingerprint holds it. */
export function arrivalSeconds(milliseconds: number): number {
  const seconds = Math.floor(milliseconds / 1000);
  return seconds >= ARRIVALS.first && seconds <= ARRIVALS.last ? seconds : 0;
}

/** Some servers only estimate a size, so it counts only where the digest leaves some of the message out. */
export function isSameMessage(linked: Fingerprint, taken: Taken): boolean {
  const hasSameBytes = linked.digest.equals(taken.digest) && (taken.isWhole || linked.size === taken.size);
  return hasSameBytes && linked.arrival === taken.arrival;
}

export function toFragment({ arrival, size, digest }: Fingerprint): string {
  const bytes = Buffer.alloc(AT.end);
  bytes.writeIntBE(arrival, 0, AT.size);
  bytes.writeUInt32BE(size, AT.size);
  digest.copy(bytes, AT.digest);
  sha256(bytes.subarray(0, AT.check), AT.end - AT.check).copy(bytes, AT.check);
  return FRAGMENT_VERSION + bytes.toString('base64url');
}

/** Refuses a fragment that was changed, since its message would otherwise be reported as deleted. */
export function fromFragment(fragment: string): Fingerprint {
  const bytes = Buffer.from(fragment.slice(FRAGMENT_VERSION.length), 'base64url');
  const fingerprint = {
    arrival: arrivalSeconds(1000 * bytes.readIntBE(0, AT.size)),
    size: bytes.readUInt32BE(AT.size),
    digest: bytes.subarray(AT.digest, AT.check),
  };
  if (toFragment(fingerprint) === fragment) return fingerprint;
  throw new ImapUrlError('INVALID_URL', "The link's fragment is damaged; store a link exactly as it was made.");
}

function sha256(bytes: Buffer, length: number): Buffer {
  return createHash('sha256').update(bytes).digest().subarray(0, length);
}
