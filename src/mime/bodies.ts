import { type Part, untypedParts } from './part.js';

/** Two ways to show a message, each a row of text, HTML and media parts: preferring plain text, and preferring HTML. */
export interface Bodies {
  text: Part[];
  html: Part[];
}

export const isHtml = ({ type }: Part): boolean => type === 'text/html';
export const isText = (part: Part): boolean => part.type === 'text/plain' || isHtml(part);
export const isMultipart = ({ type }: Part): boolean => type.startsWith('multipart/');
export const isMessage = ({ type }: Pick<Part, 'type'>): boolean =>
  type === 'message/rfc822' || type === 'message/global';
export const isCalendar = ({ type }: Part): boolean => type === 'text/calendar' || type === 'application/ics';
export const isDeliveryStatus = ({ type }: Part): boolean => /^message\/(?:global-)?delivery-status$/.test(type);
export const isAttached = ({ disposition }: Part): boolean => disposition === 'attachment';
export const mayBeImage = ({ type }: Part): boolean => type.startsWith('image/') || type === 'application/octet-stream';
const isMedia = ({ type }: Part): boolean => /^(?:image|audio|video)\//.test(type);

/** Parts that are for programs: signatures, the status in a report, resource forks, and other forms of the body. */
const FOR_PROGRAMS =
  /^application\/(?:(?:x-)?(?:pgp|pkcs7)-signature|applefile)$|^message\/.*(?:-status|-notification|-report|-headers)$|^text\/(?:rfc822-headers|x-amp-html|watch-html)$/;

/** A part that the server's structure does not have. */
export function barePart(section: string, type: string, size = 0): Part {
  return { section, type, parameters: {}, encoding: '7bit', size, children: [] };
}

/** The bodies of RFC 8621 section 4.1.4. `leads` says that no other body comes before the part. */
export function chooseBodies(part: Part, leads = true): Bodies {
  if (!isMultipart(part)) {
    // Text with a name is a file, unless nothing comes before it.
    const shown = !isAttached(part) && (isMedia(part) || (isText(part) && (leads || !part.filename)));
    return { text: shown ? [part] : [], html: shown ? [part] : [] };
  }
  if (part.type === 'multipart/related') return bodiesOfRelated(part);
  const isAlternative = part.type === 'multipart/alternative';
  const all = part.children.map((child, index) => chooseBodies(child, isAlternative || index === 0));
  return isAlternative
    ? eitherOf(all)
    : { text: all.flatMap(({ text }) => text), html: all.flatMap(({ html }) => html) };
}

function eitherOf(alternatives: Bodies[]): Bodies {
  const plain = alternatives.flatMap(({ text }) => (text.some(isText) && !text.some(isHtml) ? text : []));
  const rich = alternatives.flatMap(({ html }) => (html.some(isHtml) ? html : []));
  return { text: plain.length > 0 ? plain : rich, html: rich.length > 0 ? rich : plain };
}

/** RFC 2387 section 3.2 has the first part as the root, but senders put images or a plain text before their HTML. */
function bodiesOfRelated({ children, parameters }: Part): Bodies {
  const start = parameters.start?.replace(/^<|>$/g, '');
  const all = children.map((child) => chooseBodies(child));
  const named = start ? all[children.findIndex(({ contentId }) => contentId === start)] : undefined;
  if (named?.html.some(isText)) return named;
  const first = all.find(({ html }) => html.some(isText));
  const rich = all.find(({ html }) => html.some(isHtml));
  return first && rich ? { text: first.text, html: rich.html } : (first ?? all[0] ?? { text: [], html: [] });
}

/** The parts with content of their own. An attached message is one part. */
export function leavesOf(part: Part): Part[] {
  return isMultipart(part) && part.children.length > 0 ? part.children.flatMap(leavesOf) : [part];
}

/** The leaves other than the text of the bodies. */
export function filesOf(root: Part, { text, html }: Bodies): Part[] {
  const bodies = new Set([...text, ...html].filter(isText));
  return leavesOf(root).filter((part) => !bodies.has(part));
}

/** Whether a file looks like an image for the HTML to show. Only the HTML itself can tell for sure. */
export function looksEmbedded(part: Part): boolean {
  return mayBeImage(part) && !isAttached(part) && (part.contentId ?? part.location) !== undefined;
}

/** Whether a person would want a file, if the HTML does not show it. */
export function isWanted(part: Part): boolean {
  return !isMultipart(part) && !FOR_PROGRAMS.test(part.type) && (part.size > 0 || part.filename !== undefined);
}

/**
 * Whether the server may have given up on a Content-Type that it could not read. Dovecot then gives no type, and others
 * plain text in the default charset, which no sender has a need to put in base64.
 */
export function typeMayBeLost(part: Part): boolean {
  const { type, parameters, encoding, size } = part;
  if (type !== 'text/plain' || size === 0) return false;
  return (
    untypedParts.has(part) || (encoding === 'base64' && Object.values(parameters).join().toLowerCase() === 'us-ascii')
  );
}
