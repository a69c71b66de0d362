import type { ImapPart, Part } from '../mime/part.js';
import { Message } from './message.js';
import { isKind, isSigned, wrongKind } from './open.js';
import type { Target } from './target.js';
import { messageUrlPrefix } from './uri-list.js';

export async function describe(target: Target): Promise<ImapPart> {
  if (!isKind(target, 'message')) wrongKind('describeImapUrl', 'a message URL, as in /INBOX/;UID=1');
  if (isSigned(target)) wrongKind('describeImapUrl', 'an unsigned URL, since a signature does not cover other parts');
  const message = await Message.locate(target);
  const root = await message.part();
  const prefix = `${messageUrlPrefix(target)}${message.uid}/;SECTION=`;
  const withUrls = (part: Part): ImapPart => ({
    url: prefix + part.section,
    ...part,
    children: part.children.map(withUrls),
  });
  return withUrls(root);
}
