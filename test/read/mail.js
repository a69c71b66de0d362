import { fixture } from '../support/messages.js';

/** 3 by 2 pixels. */
export const PNG = fixture('mime/logo.png');
export const PNG_URL = `data:image/png;base64,${PNG.toString('base64')}`;

/** A MIME entity as a byte string. `body` is one too, or a Buffer, which goes in base64. */
export function part(type, body, ...fields) {
  const encoded = Buffer.isBuffer(body);
  const header = [`Content-Type: ${type}`, ...fields, ...(encoded ? ['Content-Transfer-Encoding: base64'] : [])];
  return `${header.join('\r\n')}\r\n\r\n${encoded ? body.toString('base64').replace(/.{76}/g, '$&\r\n') : body}`;
}

let boundaries = 0;

export function multipart(subtype, ...parts) {
  const boundary = `=_${++boundaries}_=`;
  const body = `${parts.map((each) => `--${boundary}\r\n${each}\r\n`).join('')}--${boundary}--\r\n`;
  return part(`multipart/${subtype}; boundary="${boundary}"`, body);
}

export const text = (body, ...fields) => part('text/plain', body, ...fields);
export const html = (body, ...fields) => part('text/html', body, ...fields);
export const image = (id, ...fields) => part('image/png', PNG, `Content-ID: <${id}>`, ...fields);
export const attached = (name) => `Content-Disposition: attachment; filename="${name}"`;
export const pdf = (bytes = Buffer.from('%PDF')) => part('application/pdf', bytes, attached('report.pdf'));

export function message(entity, ...fields) {
  return Buffer.from([...fields, 'From: ann@example.org', 'MIME-Version: 1.0', entity].join('\r\n'), 'latin1');
}

/** Gives the function that stores a message with this body and reads it. */
export function reader(suite) {
  return async (entity, options) => suite.resolver.read(await suite.server.append('INBOX', message(entity)), options);
}

export const sections = (parts) => parts.map(({ section }) => section);

/** The list's entry, with its preview, for the message at `url`. */
export async function listed({ resolver }, url) {
  for await (const entry of resolver.list(url.replace(/\/;UID=(\d+)$/, '?UID%20$1'), { preview: true })) return entry;
}

/** A calendar with one event that has these lines. */
export function calendar(lines, method = 'REQUEST', ...fields) {
  const all = ['BEGIN:VCALENDAR', `METHOD:${method}`, 'BEGIN:VEVENT', ...lines, 'END:VEVENT', 'END:VCALENDAR'];
  return part(`text/calendar; method=${method}`, all.join('\r\n'), ...fields);
}

export const MEETING = [
  'SUMMARY:Budget review',
  'DTSTART;TZID=Europe/Berlin:20240205T100000',
  'DTEND;TZID=Europe/Berlin:20240205T113000',
  'LOCATION:Room 4\\, upstairs',
  'DESCRIPTION:Join at https://a.test/meet.',
];

export const forward = (entity, ...fields) =>
  part('message/rfc822', message(entity, 'Subject: Old news').toString('latin1'), ...fields);
