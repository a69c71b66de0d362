import { isKind, isSigned, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { messageUrlPrefix } from '../call/urls.js';
import type { ImapPart, Part } from '../mime/part.js';
import { Message } from './message.js';

export async function describe(target: Target): Promise<ImapPart> {
  if (!isKind(target, 'message')) wrongKind('describeImapUrl', 'a message URL, as in /INBOX/;UID=1');
  if (isSigned(target)) wrongKind('describeImapUrl', 'an unsigned URL, since a signature does not cover other parts');
  const message = await Message.locate(target);
  return withUrls(message, await message.part());
}

/** A part of the message as callers get it. The section '' stands for the message itself. */
export function withUrls({ target, uid }: Message, root: Part): ImapPart {
  const url = messageUrlPrefix(target) + uid;
  const convert = (part: Part): ImapPart => ({
    url: part.section ? `${url}/;SECTION=${part.section}` : url,
    ...part,
    children: part.children.map(convert),
  });
  return convert(root);
}
