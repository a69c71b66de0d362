import { createHash } from 'node:crypto';
import { KIB } from '../../limits.js';
import { type Envelope, envelopeFromHeaders } from '../../mime/envelope.js';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { PREAMBLE } from '../input/message-file.js';

const HEAD_BYTES = 64 * KIB;

/** What a message's header still says of it after a server has rewritten it. */
export interface Identity {
  /** The Message-ID, or empty. */
  id: string;
  /** The time of the Date field, or empty. */
  sent: string;
  /** A hash of the subject, and of the addresses in From and To. */
  label: string;
}

export interface Fingerprint extends Identity {
  /** A hash of the whole message. */
  hash: string;
  /** A hash of all that follows the header. */
  body: string;
}

/**
 * What a message's file and its copy on a server have in common. The hashes pass over what is known to change on the way:
 * mbsync adds X-TUID, Cyrus turns a header's 8-bit bytes into X, Dovecot NUL into 0x80, and Courier ends the last line.
 */
export async function fingerprint(chunks: Chunks): Promise<Fingerprint> {
  const hash = createHash('sha256');
  let header = '';
  let last: number | undefined;
  const add = (bytes: Buffer): void => {
    hash.update(bytes.includes(0) ? bytes.map((byte) => byte || 0x80) : bytes);
    last = bytes.at(-1) ?? last;
  };
  const addStart = (start: Buffer): void => {
    const text = start.toString('latin1', 0, HEAD_BYTES);
    const end = /(?:^|\n)\r?\n|$/.exec(text)?.index;
    header = text.slice(0, end).replace(PREAMBLE, '');
    add(start.subarray(end));
  };

  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (!start) {
      add(chunk);
    } else if ((start = Buffer.concat([start, chunk])).length >= HEAD_BYTES) {
      addStart(start);
      start = undefined;
    }
  }
  if (start) addStart(start);
  if (last !== undefined && last !== 10) hash.update('\r\n');
  const body = hash.digest('base64');
  const plain = `\n${header.trimEnd()}\n`.replace(/\nX-TUID: .{12}\r?(?=\n)/g, '').replace(/[\0\x80-\xff]/g, 'X');
  const identity = identityOf(envelopeFromHeaders(Buffer.from(header, 'latin1')));
  return { ...identity, hash: hashOf(plain.trimEnd() + body), body };
}

export function identityOf({ messageId = '', date, subject = '', from = [], to = [] }: Envelope): Identity {
  // This makes a copy, since a piece of a string keeps all of it in memory.
  const id = Buffer.from((/<([^>]*)/.exec(messageId)?.[1] ?? messageId).replace(/\s+/g, '')).toString();
  const words = [subject, ...[...from, ...to].map(({ address }) => address.toLowerCase())];
  return { id, sent: String(date?.getTime() ?? ''), label: hashOf(words.join().replace(/\s+/g, '')) };
}

function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('base64');
}
