import { isKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { WHOLE } from '../plan/fetch.js';
import { partialOf } from '../plan/request.js';
import { readWindow } from './checked-range.js';
import { collect } from './chunks.js';
import { isMimeHeader } from './content.js';
import { Message } from './message.js';
import { openContent } from './open-content.js';
import { readWindows } from './read-ahead.js';

export function resolve(target: Target): Promise<Buffer> {
  const { maxBytes, decode } = target.settings;
  const message = !decode && plainMessage(target);
  if (!message) {
    return target.leavingNothing(async () =>
      collect((await openContent(target, Infinity)).read(WHOLE, Infinity), maxBytes),
    );
  }

  // Most calls are for stored bytes that come in one window, and a burst of them gains from skipping the iterators.
  return readWindow(message, 'BODY.PEEK', partialOf(message.target.url), Infinity).then((first) =>
    !first.rest && first.bytes.length <= maxBytes
      ? first.bytes.copy()
      : collect(readWindows(message, 'BODY.PEEK', first), maxBytes),
  );
}

/** The message, if the URL is unsigned, gives its UID and section outright, and stands for what is stored from its first byte on. */
function plainMessage(target: Target): Message | undefined {
  if (!isKind(target, 'message')) return undefined;
  const { uid, section = '', thunderbirdPart, urlauth, partial } = target.url;
  if (uid === undefined || thunderbirdPart !== undefined || urlauth || partial?.offset) return undefined;
  return isMimeHeader(target.url) ? undefined : new Message(target, uid, section);
}
