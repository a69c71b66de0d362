import { malformed } from '../connection/failures.js';
import { listOf, numberOf, textOf, type Token } from '../connection/tokens.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { sectionName } from '../url/section.js';
import { readParameters } from './parameters.js';
import type { Part } from './part.js';

/** Reads a BODYSTRUCTURE (RFC 3501 section 7.4.2), and numbers its parts as section 6.4.5 does. */
export function readStructure(body: Token | undefined): Part {
  return readMessageBody(body, '', 1);
}

/** A message's body is its part 1, unless it is a multipart, whose children take the numbers. */
function readMessageBody(body: Token | undefined, message: string, depth: number): Part {
  const multipart = Array.isArray(listOf(body)[0]);
  const section = sectionName({ part: message, text: multipart ? 'TEXT' : '1' });
  return readPart(body, section, multipart ? message : section, depth);
}

function readPart(body: Token | undefined, section: string, parent: string, depth: number): Part {
  if (!Array.isArray(body) || body.length < 2) malformed('a BODYSTRUCTURE has no type');
  if (depth > LIMITS.mimeDepth) {
    throw new ImapUrlError('TOO_LARGE', `The message nests its parts past the limit of ${LIMITS.mimeDepth} levels.`);
  }
  const lower = (token: Token | undefined): string => textOf(token)?.toLowerCase() ?? '';

  if (Array.isArray(body[0])) {
    const end = body.findIndex((token) => !Array.isArray(token));
    const children = body.slice(0, end < 0 ? undefined : end).map((child, index) => {
      const number = sectionName({ part: parent, text: `${index + 1}` });
      return readPart(child, number, number, depth + 1);
    });
    const [subtype, parameters, disposition] = body.slice(children.length);
    const size = children.reduce((sum, child) => sum + child.size, 0);
    const type = `multipart/${lower(subtype) || 'mixed'}`;
    return describe(
      { section, type, parameters: readParameters(parameters), encoding: '7bit', size, children },
      disposition,
    );
  }

  const [major, subtype, parameters, id, , encoding, size, ...rest] = body;
  const type = `${lower(major)}/${lower(subtype)}`;
  // After the size: a message has its envelope, body and lines, and text its lines. Then come MD5 and disposition.
  const isMessage = type.startsWith('message/') && Array.isArray(rest[0]) && Array.isArray(rest[1]);
  const skipped = isMessage ? 3 : type.startsWith('text/') && !Array.isArray(rest[1]) ? 1 : 0;
  const part = describe(
    {
      section,
      type,
      parameters: readParameters(parameters),
      encoding: lower(encoding) || '7bit',
      size: numberOf(size) ?? 0,
      children: isMessage ? [readMessageBody(rest[1], section, depth + 1)] : [],
    },
    rest[skipped + 1],
  );
  const contentId = textOf(id)
    ?.trim()
    .replace(/^<(.*)>$/s, '$1');
  if (contentId) part.contentId = contentId;
  return part;
}

function describe(part: Part, disposition: Token | undefined): Part {
  const [kind, parameters] = listOf(disposition);
  const filename = readParameters(parameters).filename || part.parameters.name;
  const name = textOf(kind)?.toLowerCase();
  if (name) part.disposition = name;
  if (filename) part.filename = filename;
  return part;
}
