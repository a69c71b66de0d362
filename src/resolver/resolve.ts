import { WHOLE } from '../plan/fetch.js';
import { collect } from './chunks.js';
import { partialOf } from './content.js';
import { Message } from './message.js';
import { isKind, isSigned, openContent } from './open.js';
import type { Target } from './target.js';
import { readWindow, readWindows } from './windows.js';

export function resolve(target: Target): Promise<Buffer> {
  const { maxBytes, decode } = target.settings;
  const message = !decode && isKind(target, 'message') && !isSigned(target) && Message.named(target);
  if (!message) return openContent(target).then((content) => collect(content.read(WHOLE, Infinity), maxBytes));

  // Most calls are for stored bytes that come in one window, and a burst of them gains from skipping the iterators.
  return readWindow(message, 'BODY.PEEK', partialOf(message.target.url), Infinity).then((first) =>
    !first.rest && first.bytes.length <= maxBytes
      ? first.bytes.copy()
      : collect(readWindows(message, 'BODY.PEEK', first), maxBytes),
  );
}
