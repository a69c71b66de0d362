import type { Target } from '../call/target.js';
import { readWindow } from '../download/checked-range.js';
import { Message, readTree } from '../download/message.js';
import { hasCode } from '../errors.js';
import { hasAttachment } from '../mime/bodies.js';
import type { Part } from '../mime/part.js';
import { type FetchItem, sectionItem, simpleItem } from '../plan/fetch.js';
import { type ConnectionState, offers } from '../plan/state.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { together } from '../session/mailbox-session.js';
import { isThrottle } from '../session/refusals.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';
import { textOf } from '../wire/tokens.js';

export interface Preview {
  /** The start of the text, as one line of at most 256 characters. */
  preview: string;
  hasAttachment: boolean;
}

/** The start of one part of several messages. */
interface Group {
  item: FetchItem;
  parts: Map<number, Part>;
}

const ABOUT_ONE_MESSAGE = [
  'MESSAGE_NOT_FOUND',
  'PART_NOT_FOUND',
  'SERVER_REFUSED',
  'CONNECTION_LOST',
  'PROTOCOL_ERROR',
  'TOO_LARGE',
] as const;

/** What to fetch with each summary. A server that makes previews (RFC 8970) saves a round trip. */
export function previewItems(state: ConnectionState): FetchItem[] {
  return ['BODYSTRUCTURE', ...(offers(state, 'PREVIEW') ? ['PREVIEW'] : [])].map(simpleItem);
}

/** A preview for each UID, from its row and in one more round trip. A message that cannot be read has an empty one. */
export async function fetchPreviews(
  target: Target<ImapMailboxUrl>,
  uids: number[],
  rows: Map<number, Row>,
): Promise<Map<number, Preview>> {
  const { previewBytes, previewLine, previewOf, previewPart } = await import('../mime/preview.js');
  const previews = new Map<number, Preview>();
  const groups = new Map<string, Group>();
  await Promise.all(
    uids.map(async (uid) => {
      const structure = rows.get(uid)?.get('BODYSTRUCTURE');
      const root = await (structure ? readTree(structure) : new Message(target, uid, '').tree()).catch(passOver);
      const given = textOf(rows.get(uid)?.get('PREVIEW'));
      previews.set(uid, {
        preview: previewLine(given ?? ''),
        hasAttachment: root !== undefined && hasAttachment(root),
      });
      const part = root && !given?.trim() ? previewPart(root) : undefined;
      if (!part?.size) return;
      const name = `${part.section} ${previewBytes(part)}`;
      const item = sectionItem('BODY.PEEK', part.section, { offset: 0, length: previewBytes(part) });
      groups.set(name, groups.get(name) ?? { item, parts: new Map() });
      groups.get(name)?.parts.set(uid, part);
    }),
  );

  const starts = groups.size > 0 ? await fetchStarts(target, [...groups.values()]).catch(passOver) : undefined;
  const wanted = [...groups.values()].flatMap(({ parts }) => [...parts]);
  await Promise.all(
    wanted.map(async ([uid, part]) => {
      const length = previewBytes(part);
      const again = async (): Promise<Bytes> =>
        (await readWindow(new Message(target, uid, part.section), 'BODY.PEEK', { offset: 0, length }, length)).bytes;
      const bytes = starts?.get(uid) ?? (await again().catch(passOver));
      if (bytes) (previews.get(uid) as Preview).preview = await previewOf(bytes.copy(length), part);
    }),
  );
  return previews;
}

/** One command for each group, all in one flight. What does not come is left out. */
function fetchStarts(target: Target, groups: Group[]): Promise<Map<number, Bytes>> {
  return target.inMailbox(async (mailbox) => {
    const replyFor = ({ item, parts }: Group): FetchReply =>
      Object.assign(new FetchReply(new Set(parts.keys()), [item]), {
        contentBytes: parts.size * (item.range?.length ?? 0),
      });
    const { queries } = await mailbox.ask(() => together(groups.map(replyFor)));
    const values = queries.flatMap(({ rows }, index) =>
      [...rows].map(([uid, row]) => [uid, row.get(groups[index]?.item.key ?? '')] as const),
    );
    return new Map(values.filter((pair): pair is [number, Bytes] => pair[1] instanceof Bytes && pair[1].length > 0));
  });
}

function passOver(error: unknown): undefined {
  if (isThrottle(error) || !ABOUT_ONE_MESSAGE.some((code) => hasCode(error, code))) throw error;
}
