import { envelopeFromHeaders } from '../mime/envelope.js';
import { escapeHtml, likelyImages, readHtml } from './html.js';
import { linkImages, requestImages } from './images.js';
import { layOut } from './layout.js';
import type { OpenMessage } from './open-message.js';
import { Reading } from './reading.js';

export { openMessage } from './open-message.js';

const PICTURE = /^image\/(?:png|jpe?g|gif|webp|avif|bmp|svg\+xml)$/;

/**
 * What a Content-Security-Policy does not stop: a link or frame can make the browser look up a host and connect to it,
 * and a meta tag can undo the Referrer-Policy. No parser makes an element without its name after "<", so a pattern
 * finds all. `basefont` stands in, since it has no content and no effect, and may stand in the head.
 */
const UNGOVERNED = /<(?=(?:link|i?frame|object|embed|meta|base)(?:[\s/>]|$))/gi;

const NOTICE = '<p role="status"><i>This message is too large to show in full.</i></p>';

/** The message as one HTML document that needs nothing else. It is safe only under the sandbox headers. */
export async function readPage(opened: OpenMessage, maxBodyBytes: number): Promise<string> {
  const reading = new Reading(opened.downloads, maxBodyBytes);
  const layout = await layOut(opened, reading);
  const pictures = layout.bodies.html.filter(({ type }) => PICTURE.test(type));
  const sent = readHtml(reading, layout, pictures);
  requestImages(reading, [...new Set([...likelyImages(layout), ...pictures])], maxBodyBytes);
  const html = await linkImages(reading, await sent);
  return [
    '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<title>${escapeHtml(envelopeFromHeaders(layout.header).subject ?? '')}</title>`,
    '<style>html { font-family: sans-serif }</style>',
    reading.truncated ? NOTICE : '',
    html.replace(UNGOVERNED, '<basefont '),
  ].join('');
}
