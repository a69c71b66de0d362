import { WHOLE } from '../plan/fetch.js';
import { collect } from './chunks.js';
import { partialOf } from './content.js';
import { Message } from './message.js';
import { isKind, isSigned, openContent } from './open.js';
import type { Target } from './target.js';
import { readWindow, readWindows } from './windows.js';

export async function resolve(target: Target): Promise<Buffer> {
  const { maxBytes, decode } = target.settings;
  if (decode || !isKind(target, 'message') || isSigned(target)) {
    return collect((await openContent(target)).read(WHOLE, Infinity), maxBytes);
  }
  // Most calls are for stored bytes that come in one window, and a burst of them gains from skipping the iterators.
  const message = Message.named(target) ?? (await Message.locate(target));
  const first = await readWindow(message, 'BODY.PEEK', partialOf(target.url), Infinity);
  if (!first.rest && first.bytes.length <= maxBytes) return first.bytes.copy();
  return collect(readWindows(message, 'BODY.PEEK', first), maxBytes);
}
