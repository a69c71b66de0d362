/** What a page has besides the sender's HTML. */

import type { Delivery } from '../../mime/delivery-status.js';
import type { Envelope, MailAddress } from '../../mime/envelope.js';
import type { Invitation } from '../../mime/invitation.js';
import type { Part } from '../../mime/part.js';
import { escapeHtml, type Html, plainBlock } from '../html.js';
import { linkedText } from './links.js';
import { NO_IMAGE } from './safe-html.js';

const CARD =
  'margin: 1em 0; padding: .6em .9em; border-left: 4px solid #8a94a6; background: #f2f4f7; color: #222;' +
  ' font: 1rem/1.5 sans-serif; text-align: start; overflow-wrap: anywhere';
const MAX_LINE_LENGTH = 2000;
const ACTIONS = new Map([
  ['failed', 'Not delivered'],
  ['delayed', 'Not delivered yet'],
  ['delivered', 'Delivered'],
]);

export const markup = (html: string): Html => ({ html, links: [] });

export function notice(words: string): Html {
  return markup(`<p role="status"><i>${words}</i></p>`);
}

export function plainText(text: string, room: number): Html {
  return markup(plainBlock(linkedText(text, room)));
}

export function picture(part: Part): Html {
  const start = `<div><img style="max-width: 100%" alt="${escapeHtml(part.filename ?? '')}" src="`;
  const links = [{ part, start: start.length, end: start.length + NO_IMAGE.length }];
  return { html: `${start}${NO_IMAGE}"></div>`, links };
}

export function invitationCard({ title, time, place }: Invitation): Html {
  return card(title, { When: time, Where: place });
}

export function deliveryCard({ action, recipient, reason }: Delivery): Html {
  return card(ACTIONS.get(action) ?? 'Delivery report', { To: recipient, Status: reason });
}

export function forwardCard({ subject, from, date, to, cc }: Envelope): Html {
  const listed = (addresses: MailAddress[] = []): string =>
    addresses.map(({ name, address }) => (name && address ? `${name} <${address}>` : name || address)).join(', ');
  const fields = { From: listed(from), Date: date?.toUTCString(), Subject: subject, To: listed(to), Cc: listed(cc) };
  return card('Attached message', fields);
}

function card(title: string, fields: Record<string, string | undefined>): Html {
  const line = (text: string): string => `<bdi>${linkedText(text.slice(0, MAX_LINE_LENGTH), Infinity)}</bdi>`;
  const rows = Object.entries(fields).map(([name, value]) => (value ? `<br>${name}: ${line(value)}` : ''));
  return markup(`<div dir="ltr" style="${CARD}"><b>${line(title)}</b>${rows.join('')}</div>`);
}

/** Why a message's content is missing, if its files tell. Beside PGP, what is shown is no more than a list's footer. */
export function unreadable(files: Part[], showsAnything: boolean): Html | undefined {
  const isEncrypted = ({ type, parameters }: Part): boolean =>
    type === 'application/pgp-encrypted' ||
    (!showsAnything && type.endsWith('pkcs7-mime') && /^(?:$|.*enveloped)/i.test(parameters['smime-type'] ?? ''));
  const isTnef = ({ type, filename }: Part): boolean =>
    type.endsWith('ms-tnef') || /^winmail\.dat$/i.test(filename ?? '');
  if (files.some(isEncrypted)) return notice('This message is encrypted, and cannot be shown here.');
  if (!showsAnything && files.some(isTnef))
    return notice('This message is packed in winmail.dat, and cannot be shown here.');
  return undefined;
}
