import { KIB } from '../limits.js';
import { isAttached, isHtml, isMessage, leavesOf } from '../mime/bodies.js';
import { bodyText } from '../mime/body-text.js';
import { hasWords } from '../mime/padding.js';
import type { Part } from '../mime/part.js';
import { PartNames } from '../mime/part-names.js';
import type { BodyBudget } from './body-budget.js';
import type { Downloads } from './downloads.js';
import { imageFinder } from './html.js';

/** The most that a read downloads only to look for images. */
const MAX_SEARCHED_BYTES = 256 * KIB;

/** Requests the HTML of inline messages, for a read that makes a round trip anyway. */
export function requestInlineHtml(reading: BodyBudget, files: Part[]): void {
  const inline = files.filter((part) => isMessage(part) && !isAttached(part));
  const parts = inline.flatMap(htmlIn).map(({ body }) => body);
  // Each is asked for with a KiB to spare.
  const bytes = parts.reduce((sum, { size }) => sum + size + KIB, 0);
  if (bytes <= Math.min(MAX_SEARCHED_BYTES, reading.limit)) for (const part of parts) reading.downloads.request(part);
}

/**
 * Whether the page may have images on the web from the messages among `files`. It shows an attached one only where there
 * is no `text`. HTML that has not come with the rest of the read is not fetched, and counts as having some.
 */
export async function messagesHaveRemoteImages(downloads: Downloads, files: Part[], text: string): Promise<boolean> {
  const shown = files.filter((part) => isMessage(part) && !(isAttached(part) && hasWords(text)));
  for (const { body, names } of shown.flatMap(htmlIn)) {
    const stored = await downloads.atHand(body);
    if (!stored || stored.cut) return true;
    const search = async (): Promise<boolean> => {
      const html = await bodyText(stored, body);
      return (await imageFinder([html]))?.(html, body, names).hasRemote ?? false;
    };
    // HTML that a library fails on may have some too.
    if (await search().catch(() => true)) return true;
  }
  return false;
}

/** The HTML parts of an attached message and of those inside it, each with the names of its own message's files. */
function htmlIn(message: Part): { body: Part; names: PartNames }[] {
  const leaves = message.children.flatMap(leavesOf);
  const names = new PartNames(leaves);
  return leaves.flatMap((part) => (isMessage(part) ? htmlIn(part) : isHtml(part) ? { body: part, names } : []));
}
