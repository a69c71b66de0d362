import type { Target } from '../call/target.js';
import { withUrls } from '../download/describe.js';
import { invalidOption } from '../errors.js';
import { KIB } from '../limits.js';
import { barePart, isHtml } from '../mime/bodies.js';
import { envelopeFromHeaders } from '../mime/envelope.js';
import { headerList } from '../mime/header-list.js';
import type { ImapPart, Part } from '../mime/part.js';
import { BodyBudget } from './body-budget.js';
import { likelyImages, readHtml } from './html.js';
import { type ImageUrl, linkImages, requestImages } from './images.js';
import { type Layout, layOut } from './layout.js';
import { openMessage } from './open-message.js';
import { referencesOf } from './references.js';
import { messagesHaveRemoteImages, requestInlineHtml } from './remote-images.js';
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
  if (opened.downloads.isFetching) requestInlineHtml(reading, layout.files);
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
    hasRemoteImages: sent?.hasRemote || (await messagesHaveRemoteImages(opened.downloads, layout.files, text)),
    truncated: reading.truncated,
    attachments: attachmentsOf(layout, shown).map(located),
    inlineParts: layout.files.filter((part) => shown.has(part) && !layout.holders.has(part)).map(located),
  };
}

/** A file that has no URL of its own is reached through the part that holds it. */
function attachmentsOf({ files, holders }: Layout, shown: Set<Part>): Part[] {
  const attached = files.filter((part) => !shown.has(part) || part.disposition === 'attachment' || holders.has(part));
  return [...new Set(attached.map((part) => holders.get(part) ?? part))];
}
