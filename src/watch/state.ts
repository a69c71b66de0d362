/**
 * The `state` of a sync: the snapshot of each mailbox that has mail, as URL-safe text. Callers store it, so every later
 * release has to read version 1 as it is described here.
 *
 *     state    = "1." account "." base64url(gzip(*mailbox))
 *     account  = the first 8 characters of base64url(SHA-256(the URL that is synced))
 *     mailbox  = name uidValidity uidNext modSeq count setCount setCount*flagSet count*uidStep count*setIndex
 *
 * `name`, `modSeq` and `flagSet` are texts: a length and as many bytes of UTF-8. The rest are numbers in unsigned
 * LEB128. A zero or an empty text stands for a value that the snapshot lacks. Each `uidStep` is a message's UID less the
 * one before, and its `setIndex` is the place of its flags among the `flagSet`s. These two columns repeat themselves so
 * much that gzip leaves little of them, and its CRC shows damage.
 */

import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import { ImapUrlError, invalidOption } from '../errors.js';
import { LIMITS, MAX_NUMBER, MIB } from '../limits.js';
import type { Snapshot } from './snapshot.js';

/** By the mailbox's name. */
export type Snapshots = Map<string, Snapshot>;

/** A state may come from a browser. These bound the time and the memory that reading one can take. */
const MOST = { mailboxes: 10_000, messages: LIMITS.matches, flagSets: 200_000, bytes: 16 * MIB };

/** `url` is the one that is synced, as it is formatted. */
export function formatState(url: string, snapshots: Snapshots): string {
  const writer = new Writer();
  const totals = { mailboxes: 0, messages: 0, flagSets: 0, bytes: 0 };
  for (const [name, { uidValidity = 0, uidNext = 0, modSeq = '', uids, flags }] of snapshots) {
    if (uids.length === 0) continue;
    const sets = new Map<string, number>();
    for (const set of flags) if (!sets.has(set)) sets.set(set, sets.size);
    writer.text(name).number(uidValidity).number(uidNext).text(modSeq).number(uids.length).number(sets.size);
    for (const set of sets.keys()) writer.text(set);
    uids.forEach((uid, index) => writer.number(uid - (uids[index - 1] ?? 0)));
    for (const set of flags) writer.number(sets.get(set) as number);
    totals.mailboxes++;
    totals.messages += uids.length;
    totals.flagSets += sets.size;
  }
  totals.bytes = writer.bytes.length;
  for (const what of Object.keys(MOST) as (keyof typeof MOST)[]) {
    if (totals[what] <= MOST[what]) continue;
    const limit = `${MOST[what]} ${what === 'flagSets' ? 'sets of flags' : what}`;
    throw new ImapUrlError('TOO_LARGE', `The state is past the limit of ${limit}; sync fewer mailboxes with each.`);
  }
  return `1.${digestOf(url)}.${gzipSync(writer.bytes).toString('base64url')}`;
}

export function parseState(url: string, state: unknown): Snapshots {
  if (typeof state !== 'string' || state.length > 2 * MOST.bytes) damaged();
  const [start = '', version, digest] = /^(\d{1,3})\.([\w-]{8})\./.exec(state) ?? [];
  if (version !== undefined && version !== '1') invalidOption('state', 'is of a version that this release cannot read');
  const body = state.slice(start.length);
  if (version === undefined || /[^\w-]/.test(body)) damaged();
  if (digest !== digestOf(url)) invalidOption('state', 'is for another URL');

  const reader = new Reader(inflate(body));
  const snapshots: Snapshots = new Map();
  const room = { ...MOST };
  while (!reader.isAtEnd) {
    const name = reader.text();
    // The name and the modseq go into commands.
    if (!name || name.length > LIMITS.urlLength / 16 || /[\0\r\n]/.test(name)) damaged();
    if (snapshots.has(name) || snapshots.size === MOST.mailboxes) damaged();
    snapshots.set(name, readSnapshot(reader, room));
  }
  return snapshots;
}

/** `room` is what is left of the limits, and is lowered by what this takes. */
function readSnapshot(reader: Reader, room: { messages: number; flagSets: number }): Snapshot {
  const uidValidity = reader.number(0, MAX_NUMBER) || undefined;
  const uidNext = reader.number(0, MAX_NUMBER) || undefined;
  const modSeq = reader.text() || undefined;
  if (modSeq !== undefined && !/^[1-9]\d{0,19}$/.test(modSeq)) damaged();
  const count = reader.number(1, room.messages);
  const sets = Array.from({ length: reader.number(1, room.flagSets) }, () => reader.text());
  room.messages -= count;
  room.flagSets -= sets.length;

  const uids = new Uint32Array(count);
  for (let index = 0, uid = 0; index < count; index++) uids[index] = uid += reader.number(1, MAX_NUMBER - uid);
  const flags = new Array<string>(count);
  for (let index = 0; index < count; index++) flags[index] = sets[reader.number(0, sets.length - 1)] as string;
  return { uidValidity, uidNext, modSeq, uids, flags };
}

function digestOf(url: string): string {
  return createHash('sha256').update(url).digest('base64url').slice(0, 8);
}

function inflate(body: string): Buffer {
  try {
    return gunzipSync(Buffer.from(body, 'base64url'), { maxOutputLength: MOST.bytes });
  } catch {
    damaged();
  }
}

function damaged(): never {
  invalidOption('state', "is damaged; it must be 'now', or the state of an earlier result as it was given");
}

class Writer {
  #buffer = Buffer.alloc(1024);
  #length = 0;

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  number(value: number): this {
    this.#makeRoom(5);
    for (; value > 0x7f; value >>>= 7) this.#buffer[this.#length++] = (value & 0x7f) | 0x80;
    this.#buffer[this.#length++] = value;
    return this;
  }

  text(text: string): this {
    const length = Buffer.byteLength(text);
    this.number(length).#makeRoom(length);
    this.#length += this.#buffer.write(text, this.#length);
    return this;
  }

  #makeRoom(bytes: number): void {
    const needed = this.#length + bytes;
    if (needed > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], 2 * needed);
  }
}

class Reader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length;
  }

  number(least: number, most: number): number {
    for (let value = 0, factor = 1; factor <= MAX_NUMBER; factor *= 0x80) {
      const byte = this.bytes[this.#at++] ?? damaged();
      value += (byte & 0x7f) * factor;
      if (byte < 0x80) return value >= least && value <= most ? value : damaged();
    }
    damaged();
  }

  text(): string {
    const length = this.number(0, MAX_NUMBER);
    if (this.#at + length > this.bytes.length) damaged();
    return this.bytes.toString('utf8', this.#at, (this.#at += length));
  }
}
