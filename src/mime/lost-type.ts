import libmime from 'libmime';
import { readHeaders } from './envelope.js';
import type { Part } from './part.js';
import { readType } from './part-fields.js';
import { decodeWords } from './words.js';

const MAX_LENGTH = 2000;
const MAJOR = /^["']?(?:application|audio|image|message|text|video)/i;

/** What a part is by the Content-Type in its `header`, which the server gave up on. */
export function declaredType(part: Part, header: Buffer): Part {
  const [written = ''] = readHeaders(header).get('content-type') ?? [];
  const field = written.slice(0, MAX_LENGTH).replace(/^([^;=]*?) (?=[\w*]+=)/, '$1; ');
  const { value, params } = parsed(field);
  const parameters = { ...part.parameters };
  for (const name of ['name', 'charset']) if (params[name]) parameters[name] = decodeWords(params[name]);
  const filename = part.filename ?? parameters.name;
  const type = readType(value);
  // A word that is no type leaves a part without a name text (RFC 2045 section 5.2).
  const isBelieved = type && !type.startsWith('multipart/') && (filename ?? MAJOR.test(value));
  // That was the server's default for text.
  if (isBelieved && !type.startsWith('text/') && !params.charset) delete parameters.charset;
  return { ...part, parameters, ...(isBelieved && { type }), ...(filename && { filename }) };
}

/** A field that the library fails on declares nothing. */
function parsed(field: string): { value: string; params: Record<string, string> } {
  try {
    return libmime.parseHeaderValue(field);
  } catch {
    return { value: '', params: {} };
  }
}
