import type { Target } from '../call/target.js';
import { readWindow } from '../download/checked-range.js';
import { Message, readTree } from '../download/message.js';
import { hasCode } from '../errors.js';
import type { Stored } from '../mime/body-text.js';
import type { Preview, Wanted } from '../mime/preview.js';
import { type FetchItem, sectionItem, simpleItem } from '../plan/fetch.js';
import { FetchReply, type Row } from '../session/fetch.js';
import { together } from '../session/mailbox-session.js';
import { isThrottle } from '../session/refusals.js';
import type { ImapMailboxUrl } from '../url/types.js';
import { Bytes } from '../wire/bytes.js';

export type { Preview };

/** The start of one section of several messages. */
interface Group {
  section: string;
  length: number;
  uids: Set<number>;
}

const ABOUT_ONE_MESSAGE = [
  'MESSAGE_NOT_FOUND',
  'PART_NOT_FOUND',
  'SERVER_REFUSED',
  'CONNECTION_LOST',
  'PROTOCOL_ERROR',
  'TOO_LARGE',
] as const;

/** What to fetch with each summary. A server's own previews (RFC 8970) keep titles, padding and wrong charsets. */
export function previewItems(): FetchItem[] {
  return [simpleItem('BODYSTRUCTURE')];
}

/**
 * A preview for each UID, from its row and in one more round trip. Messages whose starts have no words take another. One
 * that cannot be read has an empty preview.
 */
export async function fetchPreviews(
  target: Target<ImapMailboxUrl>,
  uids: number[],
  rows: Map<number, Row>,
): Promise<Map<number, Preview>> {
  const { MOST_BYTES, previewOf, wantedFor } = await import('../mime/preview.js');
  const previews = new Map(uids.map((uid) => [uid, { preview: '', hasAttachment: false }]));
  const found = await Promise.all(
    uids.map(async (uid) => {
      const structure = rows.get(uid)?.get('BODYSTRUCTURE');
      const root = await (structure ? readTree(structure) : new Message(target, uid, '').tree()).catch(passOver);
      return root ? [{ uid, root, wanted: wantedFor(root), starts: new Map<string, Stored>() }] : [];
    }),
  );
  for (let open = found.flat(); open.length > 0;) {
    await fetchStarts(target, open);
    const poor = [];
    for (const message of open) {
      const { wantsMore, ...preview } = await previewOf(message.root, message.starts);
      previews.set(message.uid, preview);
      // After the second try, no section is wanted at less than the most.
      if (wantsMore !== undefined && (message.wanted.get(wantsMore) ?? MOST_BYTES) < MOST_BYTES)
        poor.push({ ...message, wanted: new Map([[wantsMore, MOST_BYTES]]) });
    }
    open = poor;
  }
  return previews;
}

/** Puts what each message wants in its `starts`. What the server does not give is left out. */
async function fetchStarts(
  target: Target<ImapMailboxUrl>,
  messages: { uid: number; wanted: Wanted; starts: Map<string, Stored> }[],
): Promise<void> {
  const groups = new Map<string, Group>();
  for (const { uid, wanted } of messages) {
    for (const [section, length] of wanted) {
      const group = groups.get(`${section} ${length}`) ?? { section, length, uids: new Set() };
      groups.set(`${section} ${length}`, group);
      group.uids.add(uid);
    }
  }
  const given = groups.size > 0 ? await fetchGroups(target, [...groups.values()]).catch(passOver) : undefined;
  const fetches = messages.flatMap(({ uid, wanted, starts }) =>
    [...wanted].map(async ([section, length]) => {
      const again = async (): Promise<Bytes> =>
        (await readWindow(new Message(target, uid, section), 'BODY.PEEK', { offset: 0, length }, length)).bytes;
      const bytes = given?.get(`${uid} ${section}`) ?? (await again().catch(passOver));
      if (bytes) starts.set(section, { bytes: bytes.slice(0, length).joined(), cut: bytes.length >= length });
    }),
  );
  await Promise.all(fetches);
}

/** One command for each group, all in one flight. The bytes are by UID and section. */
function fetchGroups(target: Target, groups: Group[]): Promise<Map<string, Bytes>> {
  const itemOf = ({ section, length }: Group): FetchItem => sectionItem('BODY.PEEK', section, { offset: 0, length });
  const replyFor = (group: Group): FetchReply =>
    Object.assign(new FetchReply(group.uids, [itemOf(group)]), { contentBytes: group.uids.size * group.length });
  return target.inMailbox(async (mailbox) => {
    const { queries } = await mailbox.ask(() => together(groups.map(replyFor)));
    const given = new Map<string, Bytes>();
    groups.forEach((group, index) => {
      const { key } = itemOf(group);
      for (const [uid, row] of queries[index]?.rows ?? []) {
        const bytes = row.get(key);
        if (bytes instanceof Bytes && bytes.length > 0) given.set(`${uid} ${group.section}`, bytes);
      }
    });
    return given;
  });
}

function passOver(error: unknown): undefined {
  if (isThrottle(error) || !ABOUT_ONE_MESSAGE.some((code) => hasCode(error, code))) throw error;
}
