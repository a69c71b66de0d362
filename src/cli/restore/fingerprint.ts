import { createHash } from 'node:crypto';
import { KIB } from '../../limits.js';
import type { Chunks } from '../../mime/transfer-decoding.js';

const HEAD_BYTES = 64 * KIB;

export interface Fingerprint {
  hash: string;
  /** Empty if the message has no Message-ID. */
  id: string;
}

/**
 * What a message's file and its copy on a server have in common. It passes over what is known to change on the way:
 * mbsync adds X-TUID, Cyrus turns a header's 8-bit bytes into X, Dovecot NUL into 0x80, and Courier ends the last line.
 */
export async function fingerprint(chunks: Chunks): Promise<Fingerprint> {
  const hash = createHash('sha256');
  let id = '';
  let last: number | undefined;
  const add = (bytes: Buffer): void => {
    hash.update(bytes.includes(0) ? bytes.map((byte) => byte || 0x80) : bytes);
    last = bytes.at(-1) ?? last;
  };
  const addStart = (start: Buffer): void => {
    const text = start.toString('latin1', 0, HEAD_BYTES);
    const header = text.slice(0, /(?:^|\n)\r?\n|$/.exec(text)?.index);
    id = plainId(/^Message-ID:(.*(?:\r?\n[ \t].*)*)/im.exec(header)?.[1]);
    add(Buffer.from(`\n${header}\n`.replace(/\nX-TUID: .{12}\r?(?=\n)/g, '').replace(/[\x80-\xff]/g, 'X'), 'latin1'));
    add(start.subarray(header.length));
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
  if (last !== 10) hash.update('\r\n');
  return { hash: hash.digest('base64'), id };
}

/** A copy, since a piece of a string keeps all of it in memory. */
export function plainId(field = ''): string {
  return Buffer.from((/<([^>]*)/.exec(field)?.[1] ?? field).replace(/\s+/g, '')).toString();
}
