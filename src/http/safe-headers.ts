import contentDisposition from 'content-disposition';
import type { Part } from '../mime/part.js';

/** What a response is, as far as its headers say. */
export type Description = Pick<Part, 'type' | 'filename' | 'disposition'> & Partial<Pick<Part, 'parameters'>>;

/** Mail is hostile. It runs no script, has no origin, submits no form, and loads nothing but those images. */
function policy(sandbox: string, imageSources: string[]): string {
  const images = ['data:', ...imageSources].join(' ');
  return `${sandbox}; default-src 'none'; img-src ${images}; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'`;
}

/** Only a rendered page, whose links have been checked, may open tabs. */
export function pagePolicy(imageSources: string[]): string {
  return policy('sandbox allow-popups allow-popups-to-escape-sandbox', imageSources);
}

export const SECURITY_HEADERS = {
  'Content-Security-Policy': policy('sandbox', []),
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
};

const MEDIA_TYPE = /^[a-z0-9][\w!#$&^.+-]{0,126}\/[a-z0-9][\w!#$&^.+-]{0,126}$/;
const MAX_FILENAME_LENGTH = 200;

/** Nothing from the message reaches a header unless it is a plain token, or content-disposition has encoded it. */
export function describingHeaders(description: Description): Record<string, string> {
  const filename = safeFilename(description.filename ?? '');
  const inline = description.disposition === undefined ? !filename : description.disposition === 'inline';
  const type = inline ? 'inline' : 'attachment';
  return {
    'Content-Type': contentType(description),
    // The fallback is ASCII, since HTTP libraries disagree on how to write other bytes.
    'Content-Disposition': contentDisposition(filename || undefined, {
      type,
      fallback: filename.replace(/[^ -~]/gu, '_'),
    }),
  };
}

function contentType({ type, parameters = {} }: Description): string {
  // Each part of multipart/x-mixed-replace brings headers of its own.
  if (!MEDIA_TYPE.test(type) || type === 'multipart/x-mixed-replace') return 'application/octet-stream';
  // The sandbox does not stop another page of the site from loading a part as its script or style sheet.
  const served = /(?:java|ecma|j|live)script|^text\/css$/.test(type) ? 'text/plain' : type;
  const { charset = '', boundary = '' } = parameters;
  if (type.startsWith('multipart/') && /^[\w'()+,./:=? -]{1,70}$/.test(boundary))
    return `${served}; boundary="${boundary}"`;
  return /^[\w.+-]{1,40}$/.test(charset) ? `${served}; charset=${charset.toLowerCase()}` : served;
}

/** No folders, no control characters, and none that turn the text around to hide the extension. */
function safeFilename(name: string): string {
  const base = name.slice(Math.max(name.lastIndexOf('/'), name.lastIndexOf('\\')) + 1);
  const characters = [...base.replace(/[\p{Control}\p{Surrogate}\p{Bidi_Control}]/gu, '_').trim()];
  // The middle goes, since the extension counts.
  characters.splice(MAX_FILENAME_LENGTH - 20, Math.max(0, characters.length - MAX_FILENAME_LENGTH));
  return characters.join('');
}
