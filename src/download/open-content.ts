import { isKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { firstRequest } from '../plan/request.js';
import { type Content, messageContent } from './content.js';
import { Message } from './message.js';
import { signedContent, signedPart } from './signed.js';
import { mailboxContent, serverContent } from './uri-list.js';

/** Starts on a URL's bytes with the request that its plan has. `window` is as for `Content.read`. */
export async function openContent(target: Target, window: number): Promise<Content> {
  const { decode } = target.settings;
  const request = firstRequest(target.url, decode, window);
  if (isKind(target, 'mailbox')) return mailboxContent(target);
  if (!isKind(target, 'message')) return serverContent(target);
  if (request.kind === 'signed') return signedContent(target, request.item && (await signedPart(target)));
  return messageContent(await Message.locate(target, request), decode);
}
