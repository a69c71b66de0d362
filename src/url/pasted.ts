import { LIMITS } from '../limits.js';
import { fail, type Span } from './span.js';

/** Takes a URL out of what surrounds it in running text (RFC 3986 appendix C), and refuses what no URL holds. */
export function cleanText(text: string, strict: boolean): Span {
  let span: Span = { text, at: 0 };
  if (text.length > LIMITS.urlLength) {
    fail(span, `the URL is past the limit of ${LIMITS.urlLength} characters`, LIMITS.urlLength);
  }
  if (!strict) {
    // trim() also removes a byte-order mark.
    span = trim(span);
    const open = span.text.endsWith('>') ? /^<(?:URL:)?/i.exec(span.text)?.[0] : undefined;
    if (open) {
      const inner = trim({ text: span.text.slice(open.length, -1), at: span.at + open.length });
      const lines = inner.text.split(/[\r\n]/);
      span = { text: lines.map((line) => line.trim()).join(''), at: inner.at };
    }
  }
  const bad = /[\0-\x1f\x7f]|\p{Surrogate}/u.exec(span.text);
  if (bad) fail(span, 'a control character or a broken Unicode character cannot stand in a URL; remove it', bad.index);
  return span;
}

function trim({ text, at }: Span): Span {
  const rest = text.trimStart();
  return { text: rest.trimEnd(), at: at + text.length - rest.length };
}
