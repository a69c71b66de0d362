import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { sectionName } from '../url/section.js';
import { malformed } from '../wire/faults.js';
import { isString, listOf, rawOf, type Token } from '../wire/tokens.js';
import { readParameters } from './parameters.js';
import { type Part, untypedParts } from './part.js';
import { readContentId, readDisposition, readEncoding, readLocation, readType } from './part-fields.js';
import { readSize } from './summary.js';

/** Where a leaf has its size: after its type, subtype, parameters, ID, description and encoding. */
const SIZE_AT = 6;

/**
 * Reads a BODYSTRUCTURE (RFC 3501 section 7.4.2), and numbers its parts as section 6.4.5 does. Servers leave fields
 * out and add others, so each is found by its shape, and one that cannot be read takes its default.
 */
export function readStructure(body: Token | undefined): Part {
  if (listOf(body).length === 0) malformed('a BODYSTRUCTURE has no type');
  return readMessageBody(listOf(body), '', 1);
}

/** A message's body is its part 1, unless it is a multipart, whose children take the numbers. */
function readMessageBody(body: Token[], message: string, depth: number): Part {
  const multipart = isMultipart(body);
  const section = sectionName({ part: message, text: multipart ? 'TEXT' : '1' });
  return readPart(body, section, multipart ? message : section, depth);
}

function readPart(body: Token[], section: string, parent: string, depth: number): Part {
  if (depth > LIMITS.mimeDepth) {
    throw new ImapUrlError('TOO_LARGE', `The message nests its parts past the limit of ${LIMITS.mimeDepth} levels.`);
  }
  return isMultipart(body) ? readMultipart(body, section, parent, depth) : readLeaf(body, section, depth);
}

/** Only a leaf has a size. A multipart without children comes as `("mixed" ...)` or `(NIL "mixed" ...)`. */
function isMultipart(body: Token[]): boolean {
  const [first, second] = body;
  if (Array.isArray(first)) return !isString(first[0]) || first.some(isNumber) || !body.some(isNumber);
  if (first === undefined || body.some(isNumber)) return false;
  return first === null ? second !== null && !isString(body[SIZE_AT - 1]) : !isString(second);
}

function readMultipart(body: Token[], section: string, parent: string, depth: number): Part {
  // A NIL among the children keeps its number. Before a list of parameters, it stands for the subtype.
  const isChild = (token: Token, at: number): boolean =>
    Array.isArray(token) || (token === null && (isString(body[at + 1]) || listOf(body[at + 1]).some(isNumber)));
  const end = body.findIndex((token, at) => !isChild(token, at));
  const listed = body.slice(0, end < 0 ? undefined : end);
  const children = (listed.some((child) => listOf(child).length > 0) ? listed : []).map((child, index) => {
    const number = sectionName({ part: parent, text: `${index + 1}` });
    return readPart(listOf(child), number, number, depth + 1);
  });
  const [subtype, ...extension] = body.slice(listed.length);
  const part = {
    section,
    type: readType('multipart', rawOf(subtype)) ?? 'multipart/mixed',
    parameters: readParameters(extension[0]),
    encoding: '7bit',
    size: children.reduce((sum, child) => sum + child.size, 0),
    children,
  };
  return extend(part, extension);
}

function readLeaf(body: Token[], section: string, depth: number): Part {
  const sizeAt = findSize(body);
  // The parameters come early where the type or the subtype is left out.
  const listAt = body.slice(0, 3).findIndex((token) => Array.isArray(token));
  const parametersAt = listAt >= 0 ? listAt : body[1] === null && sizeAt < SIZE_AT ? 1 : 2;
  const [parameters, id] = body.slice(parametersAt);
  const [major, subtype] = body.slice(0, parametersAt).map(rawOf);
  const type = readType(major, subtype);

  // After the size, a message has its envelope, body and lines, and text its lines.
  const rest = body.slice(sizeAt + 1);
  const isMessage = type?.startsWith('message/') && (Array.isArray(rest[0]) || isNumber(rest[2]));
  const hasLines = isNumber(rest[0]) || (type?.startsWith('text/') && !Array.isArray(rest[1]));
  const inner = isMessage ? listOf(rest[1]) : [];
  const part = extend(
    {
      section,
      type: type ?? 'text/plain',
      parameters: readParameters(parameters),
      encoding: readEncoding(body[sizeAt - 1]),
      size: readSize(body[sizeAt]) ?? 0,
      children: inner.length > 0 ? [readMessageBody(inner, section, depth + 1)] : [],
    },
    rest.slice(isMessage ? 3 : hasLines ? 1 : 0),
  );
  // Without a valid type a part is text (RFC 2045 section 5.2), but a file may hold anything.
  if (!type && part.filename) part.type = 'application/octet-stream';
  if (!type) untypedParts.add(part);
  const contentId = readContentId(id);
  if (contentId) part.contentId = contentId;
  return part;
}

/** The size is the first bare number, unless it is NIL or quoted and that number counts the lines. */
function findSize(body: Token[]): number {
  const at = body.findIndex((token, index) => index > 3 && isNumber(token));
  const usual = body[SIZE_AT];
  const disguised = isString(body[SIZE_AT - 1]) && (usual === null || readSize(usual) !== undefined);
  return at < 0 || (at > SIZE_AT && disguised) ? SIZE_AT : at;
}

/** `extension` has a leaf's MD5 or a multipart's parameters, and then the disposition, language and location. */
function extend(part: Part, extension: Token[]): Part {
  const { disposition, parameters } = readDisposition(extension);
  const filename = parameters.filename || part.parameters.name;
  const location = readLocation(extension[3]);
  if (disposition) part.disposition = disposition;
  if (filename) part.filename = filename;
  if (location) part.location = location;
  return part;
}

/** Some servers give -1 for a size that they do not know. */
function isNumber(token: Token | undefined): boolean {
  return typeof token === 'string' && /^-?\d+(?:\.\d+)?(?:e\+?\d+)?$/i.test(token);
}
