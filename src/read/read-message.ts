import type { Target } from '../call/target.js';
import { withUrls } from '../download/describe.js';
import { invalidOption } from '../errors.js';
import { KIB } from '../limits.js';
import { barePart, isAttached, isHtml, isMessage } from '../mime/bodies.js';
import { envelopeFromHeaders } from '../mime/envelope.js';
import { headerList } from '../mime/header-list.js';
import { hasWords } from '../mime/padding.js';
import type { ImapPart, Part } from '../mime/part.js';
import { BodyBudget } from './body-budget.js';
import { likelyImages, readHtml } from './html.js';
import { type ImageUrl, linkImages, requestImages } from './images.js';
import { type Layout, layOut } from './layout.js';
import { openMessage } from './open-message.js';
import { referencesOf } from './references.js';
import type { ReadSettings } from './settings.js';
import { readText } from './text.js';
import type { ImapMessage } from './types.js';

const SHORT_MESSAGE_BYTES = 16 * KIB;

export async function readMessage(target: Target, { inlineImages, maxBodyBytes }: ReadSettings): Promise<ImapMessage> {
  const opened = await openMessage(
    target,
    'readImapUrl',
    Math.min(SHORT_MESSAGE_BYTES, maxBodyBytes, target.settings.maxBytes),
  );
  const reading = new BodyBudget(opened.downloads, maxBodyBytes);
  const layout = await layOut(opened, reading);
  const { message } = opened;
  const located = (part: Part): ImapPart => withUrls(message, part);

  const bodies = Promise.all([
    readText(reading, layout.bodies),
    layout.bodies.html.some(isHtml) ? readHtml(reading, layout) : undefined,
  ]);
  if (inlineImages === 'data') requestImages(reading, likelyImages(layout), maxBodyBytes);
  const [text, sent] = await bodies;

  const urlOf: ImageUrl = async (part) => {
    if (typeof inlineImages !== 'function' || layout.holders.has(part)) return undefined;
    const url: unknown = await inlineImages(located(part));
    return typeof url === 'string' ? url : invalidOption('inlineImages', 'must give a URL as a string');
  };
  const html = sent && (inlineImages === 'keep' ? sent.html : await linkImages(reading, sent, urlOf));
  const shown = new Set(sent?.links.map(({ part }) => part));

  return {
    url: located(barePart(message.section, 'message/rfc822')).url,
    ...opened.summary,
    envelope: envelopeFromHeaders(layout.header),
    references: referencesOf(layout.header),
    headers: headerList((await opened.wholeHeader)?.bytes ?? layout.header),
    text,
    ...(html !== undefined && { html }),
    hasRemoteImages: sent?.hasRemote || layout.files.some((part) => showsHtmlOf(part, text)),
    truncated: reading.truncated,
    attachments: attachmentsOf(layout, shown).map(located),
    inlineParts: layout.files.filter((part) => shown.has(part) && !layout.holders.has(part)).map(located),
  };
}

/** Whether the rendered page has an attached message's HTML, which a read does not fetch to look for images. */
function showsHtmlOf(part: Part, text: string): boolean {
  const hasHtml = (inner: Part): boolean => isHtml(inner) || inner.children.some(hasHtml);
  return isMessage(part) && !(isAttached(part) && hasWords(text)) && hasHtml(part);
}

/** A file that has no URL of its own is reached through the part that holds it. */
function attachmentsOf({ files, holders }: Layout, shown: Set<Part>): Part[] {
  const attached = files.filter((part) => !shown.has(part) || part.disposition === 'attachment' || holders.has(part));
  return [...new Set(attached.map((part) => holders.get(part) ?? part))];
}
