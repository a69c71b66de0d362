import { fail, type Span } from './span.js';

const LEVELS = ['UID', 'SECTION', 'PARTIAL'];

/**
 * Makes a reference absolute (RFC 5092 section 7, RFC 3986 section 5.2), leaving its dot-segments to the parser.
 * Positions in the result still count from the start of the reference.
 */
export function resolveReference(reference: Span, base: string, relativePaths: boolean): Span {
  const inherited = inheritedText(reference, base, relativePaths);
  return { text: inherited + reference.text, at: reference.at - inherited.length };
}

function inheritedText(reference: Span, base: string, relativePaths: boolean): string {
  const { text } = reference;
  const [, scheme = '', server = '', path = ''] = /^([^:]*:)(\/\/[^/?]*)([^?]*)/.exec(base) ?? [];
  if (text === '') return base;
  if (text.startsWith('//')) return scheme;
  if (text.startsWith('/')) return scheme + server;
  if (!relativePaths) {
    fail(reference, 'RFC 5092 forbids relative-path references; start with "/", or set relativePaths: true');
  }
  if (text.startsWith('?')) return scheme + server + path;

  const level = LEVELS.findIndex((name) => text.toUpperCase().startsWith(`;${name}=`));
  if (level < 0) return scheme + server + (path.slice(0, path.lastIndexOf('/') + 1) || '/');
  // ";UID=20" is a message in the base's mailbox (section 9.1), however deep into it the base leads.
  const replaced = new RegExp(`;(?:${[...LEVELS.slice(level), 'EXPIRE', 'URLAUTH'].join('|')})=.*`, 'is');
  const kept = path.replace(replaced, '');
  return scheme + server + (kept.endsWith('/') ? kept : `${kept}/`);
}
