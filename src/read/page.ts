import { envelopeFromHeaders } from '../mime/envelope.js';
import { BodyBudget } from './body-budget.js';
import { escapeHtml, likelyImages, readHtml } from './html.js';
import { linkImages, requestImages } from './images.js';
import { layOut } from './layout.js';
import type { OpenMessage } from './open-message.js';

export { openMessage } from './open-message.js';

const PICTURE = /^image\/(?:png|jpe?g|gif|webp|avif|bmp|svg\+xml)$/;

/**
 * Chromium connects to the host of a preconnect link or of a frame, whatever the Content-Security-Policy says. The rest
 * are frames by another name, or change the page's settings. No parser makes an element without its name after "<", so a
 * pattern finds all. `basefont` stands in, since it has no content and no effect, and may stand in the head.
 */
const UNGOVERNED = /<(?=(?:link|i?frame|object|embed|meta|base)(?:[\s/>]|$))/gi;

const NOTICE = '<p role="status"><i>This message could not be shown in full.</i></p>';

/** The message as one HTML document that needs nothing else. It is safe only under the sandbox headers. */
export async function readPage(opened: OpenMessage, maxBodyBytes: number): Promise<string> {
  const reading = new BodyBudget(opened.downloads, maxBodyBytes);
  const layout = await layOut(opened, reading);
  const pictures = layout.bodies.html.filter(({ type }) => PICTURE.test(type));
  const sent = readHtml(reading, layout, pictures);
  requestImages(reading, [...new Set([...likelyImages(layout), ...pictures])], maxBodyBytes);
  const html = await linkImages(reading, await sent);
  return [
    '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    '<meta http-equiv="x-dns-prefetch-control" content="off">',
    `<title>${escapeHtml(envelopeFromHeaders(layout.header).subject ?? '')}</title>`,
    '<style>html { font-family: sans-serif }</style>',
    reading.truncated ? NOTICE : '',
    html.replace(UNGOVERNED, '<basefont '),
  ].join('');
}
