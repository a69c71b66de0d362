import { Readable } from 'node:stream';
import { isKind, isSigned, wrongKind } from '../call/open.js';
import { wholeNumber } from '../call/settings.js';
import type { Target } from '../call/target.js';
import { readWindow } from '../download/checked-range.js';
import { tooLarge } from '../download/chunks.js';
import { Message } from '../download/message.js';
import { resolve } from '../download/resolve.js';
import { ImapUrlError, invalidOption } from '../errors.js';
import { MAX_NUMBER, MIB } from '../limits.js';
import { hasUnusualOptions, type Piece } from '../plan/change.js';
import { WHOLE } from '../plan/fetch.js';
import { serialize } from '../url/serialize.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapUrlInput } from '../url/types.js';
import { type Append, NotJoined, runAppends } from './append-batch.js';
import { START_BYTES } from './likeness.js';
import { runChange, type Stored } from './attempt.js';
import { bytesOf, type Content, heldContent, streamContent, withCrlf } from './content.js';
import { type AppendOptions, flagList, isArrivalTime, type MessageInput } from './options.js';
import { type Destinations, inOrderOfCalls } from './turns.js';
import { isSameAccount, otherTarget, plainMailbox, storedUrl } from './urls.js';

type Part = Buffer | Target<ImapMessageUrl>;

/** What the appends that share a flight come to. */
const GROUP = { messages: 250.5, bytes: 8 * MIB };

/** Servers bound a command's length, so more pieces than `inCommand` are fetched and joined here. */
const URL_PIECES = { inCommand: 100, most: 10_000 };

export async function append(
  destinations: Destinations,
  open: () => Target,
  message: MessageInput,
  options?: AppendOptions,
): Promise<string | undefined> {
  const isStream = typeof message === 'object' && message !== null && Symbol.asyncIterator in message;
  const readable = message instanceof Readable ? message : undefined;
  // Its failure is met when it is read, and must not end the process before that.
  readable?.on('error', () => undefined);
  try {
    const target = plainMailbox('appendImapUrl', open());
    const { flags, date, size } = options ?? {};
    if (date !== undefined && !isArrivalTime(date)) invalidOption('date', 'must be a valid Date');
    if (size !== undefined && wholeNumber('size', size, 1) > MAX_NUMBER) invalidOption('size', 'must be under 4 GiB');
    const checked = flagList('flags', flags);
    const details = { flags: checked, requiredFlags: checked, date };
    const store = (content: Content): Promise<string | undefined> =>
      destinations.using(target.url, async (destination) => {
        const turn = inOrderOfCalls(destination, target);
        if (turn) await turn;
        return storedUrl(target, await storeIn(target, { ...details, ...content, destination }));
      });
    if (Array.isArray(message)) return await join(target, partsOf(target, message), store);
    return await store(isStream ? await streamContent(message, size, target.settings) : heldContent(bytesOf(message)));
  } finally {
    readable?.destroy();
  }
}

export function storeIn(target: Target<ImapMailboxUrl>, item: Append): Promise<Stored | undefined> {
  const [only] = item.pieces;
  const isSmall = item.pieces.length === 1 && Buffer.isBuffer(only) && !hasUnusualOptions(item);
  const weight = isSmall ? Math.max(1 / GROUP.messages, only.length / GROUP.bytes) : 1;
  const kind = isSmall ? 'append' : undefined;
  return runChange(target, item, (mailbox) => ({
    mailbox,
    lane: `into ${mailbox}`,
    kind,
    weight,
    keepsPlace: true,
    run: runAppends,
  }));
}

/** Text and bytes that follow each other become one part. */
function partsOf(target: Target, pieces: readonly unknown[]): Part[] {
  const isUrl = (piece: unknown): piece is { url: ImapUrlInput } =>
    typeof piece === 'object' && piece !== null && 'url' in piece;
  if (pieces.filter(isUrl).length > URL_PIECES.most) {
    throw new ImapUrlError('TOO_LARGE', `The message is past the limit of ${URL_PIECES.most} pieces that are URLs.`);
  }
  const { maxBytes } = target.settings;
  const runs: (Buffer[] | Part)[] = [];
  let length = 0;
  for (const piece of pieces) {
    const part = isUrl(piece) ? sourceOf(target, piece.url) : bytesOf(piece);
    const last = runs.at(-1);
    if (!Buffer.isBuffer(part)) runs.push(part);
    else if ((length += part.length) > maxBytes) throw tooLarge(maxBytes);
    else if (Array.isArray(last)) last.push(part);
    else runs.push([part]);
  }
  return runs.map((run) => (Array.isArray(run) ? withCrlf(Buffer.concat(run)) : run));
}

function sourceOf(target: Target, url: ImapUrlInput): Part {
  const source = otherTarget(target, url);
  if (!isKind(source, 'message')) wrongKind('appendImapUrl', "only a message's or a part's URL as a piece");
  source.settings = { ...source.settings, decode: false };
  return source;
}

/** Has the server join the parts if it can (RFC 4469), and else fetches them. */
async function join<Result>(
  target: Target,
  parts: Part[],
  store: (content: Content) => Promise<Result>,
): Promise<Result> {
  const { maxBytes } = target.settings;
  const isNear = (part: Part): boolean =>
    Buffer.isBuffer(part) ||
    (isSameAccount(part.url, target.url) && !isSigned(part) && !/FIELDS/i.test(part.url.section ?? ''));
  const urls = parts.filter((part) => !Buffer.isBuffer(part)).length;
  if (urls > 0 && urls <= URL_PIECES.inCommand && parts.every(isNear) && (await target.offers('CATENATE'))) {
    const pieces = await Promise.all(parts.filter((part) => !Buffer.isBuffer(part) || part.length > 0).map(pieceOf));
    const head = Buffer.isBuffer(pieces[0]) ? pieces[0].subarray(0, START_BYTES) : undefined;
    // Only its own header tells such a message from others.
    const start = /^message-id:/im.test(head?.toString('latin1') ?? '') ? head : undefined;
    try {
      // A referral may have led a part elsewhere by now.
      if (parts.every(isNear)) return await store({ pieces, likeness: { start } });
    } catch (error) {
      if (!(error instanceof NotJoined)) throw error;
    }
  }
  const all: Buffer[] = [];
  let length = 0;
  for (const part of parts) {
    all.push(Buffer.isBuffer(part) ? part : await resolve(part.beside(part.url)));
    if ((length += all.at(-1)?.length ?? 0) > maxBytes) throw tooLarge(maxBytes);
  }
  return store(heldContent(bytesOf(Buffer.concat(all))));
}

/** Dovecot joins nothing in place of a part that is missing, and says OK. So each is shown to be there, and then pinned. */
async function pieceOf(part: Part): Promise<Piece> {
  if (Buffer.isBuffer(part)) return part;
  const message = await Message.locate(part);
  await readWindow(message, 'BODY.PEEK', WHOLE, 1);
  const { mailbox, partial } = part.url;
  const { uid, section } = message;
  const url = serialize({
    secure: false,
    host: 'h',
    mailbox,
    uidValidity: part.uidValidity,
    uid,
    section: section || undefined,
    partial,
  });
  return { path: url.slice(url.indexOf('/', 'imap://'.length)) };
}
