/** A copy or a move to another account: the message is read, stored there, and only then removed here. */

import { isUtf8 } from 'node:buffer';
import type { Target } from '../call/target.js';
import { isLastByte } from '../download/checked-range.js';
import { collect } from '../download/chunks.js';
import { messageContent } from '../download/content.js';
import { Message } from '../download/message.js';
import { hasCode, ImapUrlError } from '../errors.js';
import type { Part } from '../mime/part.js';
import { isEncoded } from '../mime/transfer-decoding.js';
import { WHOLE } from '../plan/fetch.js';
import { isStandardFlag } from '../plan/flags.js';
import type { Session } from '../session/session.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { storeIn } from './append.js';
import type { Append } from './append-batch.js';
import { type ChangeJob, runChange, type Stored, unknown } from './attempt.js';
import { heldContent } from './content.js';
import { deleteMessage } from './delete.js';
import type { Destination } from './destination.js';
import { type Likeness, LIKENESS_ITEMS, likenessOf } from './likeness.js';
import { isArrivalTime, isFlag } from './options.js';
import { flagsIn, leave, type MessageChange, messageWork, Source, uidOf } from './source.js';
import { isStandIn } from './stand-in.js';
import { inBoth } from './transfer-batch.js';
import type { Allowance } from './turns.js';
import type { MessageTarget } from './urls.js';

interface Inspection extends MessageChange {
  isMove: boolean;
}

export async function transferBetween(
  from: MessageTarget,
  to: Target<ImapMailboxUrl>,
  destination: Destination,
  isMove: boolean,
  allowance: Allowance,
): Promise<Stored | undefined> {
  const { uid, uidValidity } = from.url;
  const inspection: Inspection = { uid, isMove };
  const work = messageWork(from, 'inspect', inspect);
  const { flags, size = 0, date = NaN } = await runChange<Likeness & { flags: string[] }>(from, inspection, work);
  const details = { flags: flags.filter(isFlag), requiredFlags: [], date: [new Date(date)].find(isArrivalTime) };
  const { stored, mark } = await allowance.within(size, from.settings.signal, async () => {
    const item: Append = { ...details, destination, isMove, ...heldContent(await exactBytes(from, size)) };
    const stored = await storeCopy(to, item).catch((error: unknown) => {
      if (!isMove || !hasCode(error, 'OUTCOME_UNKNOWN')) throw error;
      const [here, there] = [from, to].map(({ url }) => JSON.stringify(url.mailbox));
      const doubt = `The message is still in ${here}, and may be in both mailboxes, since ${there} may have stored it`;
      throw unknown(doubt, error.cause instanceof ImapUrlError ? error.cause : undefined);
    });
    return { stored, mark: item.delivery?.mark };
  });
  // Under another name for the same account, a server that keeps one of each message names the original.
  const isItself = stored?.uid === uid && stored.uidValidity === uidValidity && uid < (mark?.uidNext ?? Infinity);
  if (!isMove || isItself) return stored;
  try {
    await deleteMessage(from, uid);
  } catch (error) {
    if (!(error instanceof ImapUrlError)) throw error;
    if (error.code !== 'MESSAGE_NOT_FOUND') throw unknown(inBoth(from.url.mailbox, to.url.mailbox), error);
  }
  return stored;
}

/** A copy does without the flags of the source's own, such as `\Forwarded`, if the destination refuses it with them. */
function storeCopy(to: Target<ImapMailboxUrl>, item: Append): Promise<Stored | undefined> {
  return storeIn(to, item).catch((error: unknown) => {
    if (!hasCode(error, 'SERVER_REFUSED') || item.flags.every(isStandardFlag)) throw error;
    item.flags = item.flags.filter(isStandardFlag);
    return storeIn(to, item);
  });
}

/** Gives what the copy is to keep, and fails a move that could not be finished. */
async function inspect(session: Session, group: readonly ChangeJob<Inspection>[]): Promise<void> {
  const source = new Source(session, group);
  const shown = await source.select(LIKENESS_ITEMS);
  await leave(session);
  for (const job of shown) {
    const denial = job.work.item.isMove && source.removalDenial();
    if (denial) job.reject(denial);
    else job.resolve({ ...likenessOf(source.rows.get(uidOf(job))), flags: flagsIn(source.rows, job) ?? [] });
  }
}

/** APPEND cannot carry a NUL. Dovecot sends 0x80 in its place, which only BINARY gives away. */
async function exactBytes(target: MessageTarget, size: number): Promise<Buffer> {
  const message = new Message(target, target.url.uid, '');
  const read = async (from: Message, decode: boolean): Promise<Buffer> =>
    collect((await messageContent(from, decode)).read(WHOLE, Infinity), target.settings.maxBytes);
  const bytes = await read(message, false);
  if (isStandIn(bytes)) {
    throw new ImapUrlError(
      'SERVER_REFUSED',
      'The server gives a notice in place of the message, which it cannot convert; move it within its account.',
      { retryable: false },
    );
  }
  // Some servers only estimate a size, so the last byte has to tell whether this is all.
  if (bytes.length < size && !(bytes.length > 0 && (await isLastByte(message, 'BODY.PEEK', bytes.length - 1)))) {
    throw new ImapUrlError('PROTOCOL_ERROR', `The server gave only ${bytes.length} of the message's ${size} bytes.`);
  }
  let hasNul = bytes.includes(0);
  const leaves = (part: Part): Part[] => (part.children.length > 0 ? part.children.flatMap(leaves) : [part]);
  for (const part of bytes.includes(0x80) && !isUtf8(bytes) ? leaves(await message.tree()) : []) {
    hasNul ||= !isEncoded(part) && part.size > 0 && (await read(message.atSection(part.section), true)).includes(0);
  }
  if (hasNul) throw new ImapUrlError('UNSUPPORTED', 'The message has a NUL byte, and would not arrive unchanged.');
  return bytes;
}
